"""What PAGE XML, ALTO and RIMES's XML say of a page: its picture, and its lines' outlines."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import unescape

from defusedxml import DefusedXmlException, ElementTree

from hctr import limits
from hctr.errors import DataError
from hctr.formats.files import DataFile
from hctr.textfiles import decode_text

_ROOT = re.compile(r"<(?:\w+:)?(PcGts|alto|DocumentList)[\s>]")
_UNSPACED = re.compile("[\u2e80-\u9fff\uff00-\uffef\U00020000-\U0003ffff]")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,30})")


@dataclass(frozen=True)
class OutlinedText:
    id: str
    text: str
    points: list[float]
    """x and y in turn. Empty if they are missing or not numbers."""


@dataclass(frozen=True)
class Layout:
    picture: str
    size: list[float]
    """The width and height that the points refer to, if stated."""
    lines: list[OutlinedText]
    is_in_pixels: bool = True


def is_layout(file: DataFile) -> bool:
    return bool(_ROOT.search(file.start()))


def read_layouts(file: DataFile) -> list[Layout]:
    root = _parse(file)
    readers = {"PcGts": _page_xml, "alto": _alto, "DocumentList": _rimes}
    if root.tag not in readers:
        raise DataError(f"{file.label}: <{root.tag}> is not PAGE XML, ALTO or RIMES. Convert it.")
    return list(readers[root.tag](root))


def _parse(file: DataFile) -> Element:
    content = file.read(limits.XML_BYTES)
    if content.count(b"<") > limits.XML_TAGS:
        raise DataError(f"{file.label} has more than {limits.XML_TAGS:,} tags. Split it.")
    try:
        text = decode_text(content, file.label)  # editors change the encoding but not its name
    except DataError as error:
        try:
            declared = _DECLARED_ENCODING.match(content)
            text = content.decode(declared[1].decode() if declared else "utf-8")
        except (LookupError, ValueError):
            raise error from None
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise DataError(
            f"{file.label} declares entities, which are not read. Remove them."
        ) from None
    except (ParseError, ValueError) as error:
        raise DataError(f"{file.label}: not well-formed XML ({error}). Export it again.") from None
    for element in root.iter():  # every version of a format has its own namespace
        element.tag = element.tag.rpartition("}")[2]
    return root


def _numbers(*texts: str | None) -> list[float]:
    try:
        numbers = [
            float(word) for text in texts for word in (text or "?").replace(",", " ").split()
        ]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _rectangle(left: float, top: float, right: float, bottom: float) -> list[float]:
    return [left, top, right, top, right, bottom, left, bottom]


def _page_xml(root: Element) -> Iterator[Layout]:
    for page in root.findall("Page"):
        lines = []
        for line in page.iter("TextLine"):
            corners = [p.get(axis) for p in line.findall("Coords/Point") for axis in "xy"]
            corners = corners or [coords.get("points") for coords in line.findall("Coords")[:1]]
            lines.append(OutlinedText(line.get("id", ""), _page_text(line), _numbers(*corners)))
        size = _numbers(page.get("imageWidth"), page.get("imageHeight"))
        yield Layout(page.get("imageFilename", ""), size, lines)


def _page_text(element: Element) -> str:
    """The element's own main text, or else that of its words or glyphs."""
    ranked = sorted(element.findall("TextEquiv"), key=lambda own: _numbers(own.get("index")) or [0])
    texts = (own.findtext("Unicode") or own.findtext("PlainText") for own in ranked)
    if text := next(filter(None, texts), ""):
        return text
    part, joint = {"TextLine": ("Word", " "), "Word": ("Glyph", "")}.get(element.tag, ("", ""))
    return joint.join(_page_text(child) for child in element if child.tag == part)


def _alto(root: Element) -> Iterator[Layout]:
    picture = root.findtext("Description/sourceImageInformation/fileName") or ""
    is_in_pixels = (root.findtext("Description/MeasurementUnit") or "pixel").strip() == "pixel"
    for page in root.findall("Layout/Page"):
        lines = []
        for line in page.iter("TextLine"):
            polygons = line.findall("Shape/Polygon")[:1]
            points = _numbers(*(polygon.get("POINTS") for polygon in polygons))
            box = _numbers(*map(line.get, ("HPOS", "VPOS", "WIDTH", "HEIGHT")))
            if not points and len(box) == 4:
                points = _rectangle(box[0], box[1], box[0] + box[2], box[1] + box[3])
            lines.append(OutlinedText(line.get("ID", ""), _alto_text(line), points))
        size = _numbers(page.get("WIDTH"), page.get("HEIGHT"))
        yield Layout(picture.strip(), size, lines, is_in_pixels)


def _alto_text(line: Element) -> str:
    """Where a line marks no spaces, each String is a word, unless its script has none."""
    strings = [part.get("CONTENT", "") for part in line.findall("String")]
    is_unspaced = _UNSPACED.search("".join(strings)) and all(len(x) == 1 for x in strings)
    adds_spaces, text = line.find("SP") is None and not is_unspaced, ""
    for part in line:
        content = {"SP": " ", "HYP": part.get("CONTENT") or "-", "String": part.get("CONTENT")}
        piece = content.get(part.tag) or ""
        is_word = part.tag == "String" and not _UNSPACED.search(text[-1:] + piece[:1])
        text += f" {piece}" if adds_spaces and is_word else piece
    return text.strip()


def _rimes(root: Element) -> Iterator[Layout]:
    for page in root.findall("SinglePage"):
        lines = []
        for line in page.iter("Line"):
            box = _numbers(*map(line.get, ("Left", "Top", "Right", "Bottom")))
            # RIMES escapes its texts twice.
            text = unescape(line.get("Value", ""), {"&apos;": "'", "&quot;": '"'})
            lines.append(OutlinedText("", text, _rectangle(*box) if len(box) == 4 else []))
        yield Layout(page.get("FileName", ""), [], lines)
