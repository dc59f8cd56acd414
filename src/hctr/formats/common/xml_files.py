"""What PAGE XML, ALTO and RIMES share: parsing and writing XML."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

from defusedxml import DefusedXmlException, ElementTree

from hctr import limits
from hctr.errors import DataError
from hctr.records import Outline
from hctr.storage.data_files import DataFile
from hctr.storage.text_encodings import decode_text

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,30})")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_xml(file: DataFile) -> Element:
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


def add_tag(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = text
    return element


def serialize(root: Element) -> str:
    indent(root)
    body = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def format_points(outline: Outline) -> str:
    return " ".join(f"{x},{y}" for x, y in outline)


def bounds(outlines: Iterable[Outline]) -> tuple[int, int, int, int]:
    xs, ys = zip(*(point for outline in outlines for point in outline), strict=True)
    return min(xs), min(ys), max(xs), max(ys)
