"""PAGE XML: reading any version, and writing that of 2019."""

from collections.abc import Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from hctr import __version__
from hctr.alphabet import join_words
from hctr.formats.common.layout import Layout, OutlinedText, numbers_in, right_angle
from hctr.formats.common.xml_files import add_tag, bounds, format_points, serialize
from hctr.records import PageReading

PAGE_NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
_DOWNWARD = "top-to-bottom"


def read_layouts(root: Element) -> Iterator[Layout]:
    for page in root.findall("Page"):
        lines, regions = [], {x: own for own in page.iter("TextRegion") for x in own}
        for line in page.iter("TextLine"):
            # The nearest element that states an attribute decides. Orientation undoes the turn.
            stated = page.attrib | regions.get(line, page).attrib | line.attrib
            degrees = right_angle(-sum(numbers_in(stated.get("orientation"))[:1]))
            is_vertical = stated.get("readingDirection") == _DOWNWARD
            own = (
                _page_text(line),
                _points(line, "Coords"),
                degrees,
                is_vertical,
                _points(line, "Baseline"),
            )
            lines.append(OutlinedText(line.get("id", ""), *own))
        size = numbers_in(page.get("imageWidth"), page.get("imageHeight"))
        yield Layout(page.get("imageFilename", ""), size, lines)


def _points(line: Element, tag: str) -> list[float]:
    corners = [point.get(axis) for point in line.findall(f"{tag}/Point") for axis in "xy"]
    return numbers_in(*(corners or [own.get("points") for own in line.findall(tag)[:1]]))


def _page_text(element: Element) -> str:
    """The element's own main text, or else that of its words or glyphs."""
    ranked = sorted(
        element.findall("TextEquiv"), key=lambda own: numbers_in(own.get("index")) or [0]
    )
    texts = (own.findtext("Unicode") or own.findtext("PlainText") for own in ranked)
    if text := next(filter(None, texts), ""):
        return text
    part = {"TextLine": "Word", "Word": "Glyph"}.get(element.tag)
    parts = (_page_text(child) for child in element if child.tag == part)
    return join_words(parts) if part == "Word" else "".join(parts)


def encode_page_xml(page: PageReading) -> str:
    root = Element("PcGts", xmlns=PAGE_NAMESPACE)
    metadata, now = add_tag(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    for tag, text in (("Creator", f"hctr {__version__}"), ("Created", now), ("LastChange", now)):
        add_tag(metadata, tag, text)
    size = {"imageWidth": page.width, "imageHeight": page.height}
    turn = {"orientation": page.orientation} if page.orientation else {}
    sheet = add_tag(root, "Page", None, imageFilename=page.image, **size, **turn)
    if page.lines:
        region = add_tag(sheet, "TextRegion", id="region1")
        left, top, right, bottom = bounds(line.outline for line in page.lines)
        around = (left, top), (right, top), (right, bottom), (left, bottom)
        add_tag(region, "Coords", points=format_points(around))
        for number, line in enumerate(page.lines, start=1):
            direction = {"readingDirection": _DOWNWARD} if line.vertical else {}
            text_line = add_tag(region, "TextLine", None, id=f"line{number}", **direction)
            add_tag(text_line, "Coords", points=format_points(line.outline))
            equivalent = add_tag(text_line, "TextEquiv", conf=f"{line.confidence:.4f}")
            add_tag(equivalent, "Unicode", line.text)
    return serialize(root)
