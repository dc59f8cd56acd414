"""Writing a page that was read as PAGE XML (2019) or ALTO (version 4)."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hctr import __version__
from hctr.records import Outline, PageReading

PAGE_NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
ALTO_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = text
    return element


def _document(root: Element) -> str:
    indent(root)
    body = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _points(outline: Outline) -> str:
    return " ".join(f"{x},{y}" for x, y in outline)


def _bounds(outlines: Iterable[Outline]) -> tuple[int, int, int, int]:
    xs, ys = zip(*(point for outline in outlines for point in outline), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def encode_page_xml(page: PageReading) -> str:
    root = Element("PcGts", xmlns=PAGE_NAMESPACE)
    metadata, now = _add(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    for tag, text in (("Creator", f"hctr {__version__}"), ("Created", now), ("LastChange", now)):
        _add(metadata, tag, text)
    size = {"imageWidth": page.width, "imageHeight": page.height}
    sheet = _add(root, "Page", None, imageFilename=page.image, **size)
    if page.lines:
        region = _add(sheet, "TextRegion", id="region1")
        left, top, right, bottom = _bounds(line.outline for line in page.lines)
        around = (left, top), (right, top), (right, bottom), (left, bottom)
        _add(region, "Coords", points=_points(around))
        for number, line in enumerate(page.lines, start=1):
            element = _add(region, "TextLine", id=f"line{number}")
            _add(element, "Coords", points=_points(line.outline))
            _add(_add(element, "TextEquiv", conf=f"{line.confidence:.4f}"), "Unicode", line.text)
    return _document(root)


def encode_alto(page: PageReading) -> str:
    def place(*outlines: Outline) -> dict[str, int]:
        left, top, right, bottom = _bounds(outlines)
        return {"HPOS": left, "VPOS": top, "WIDTH": right - left, "HEIGHT": bottom - top}

    root = Element("alto", xmlns=ALTO_NAMESPACE)
    description = _add(root, "Description")
    _add(description, "MeasurementUnit", "pixel")
    _add(_add(description, "sourceImageInformation"), "fileName", page.image)
    size = {"WIDTH": page.width, "HEIGHT": page.height}
    sheet = _add(_add(root, "Layout"), "Page", None, ID="page1", PHYSICAL_IMG_NR=page.page, **size)
    space = _add(sheet, "PrintSpace", None, HPOS=0, VPOS=0, **size)
    if page.lines:
        around = place(*(line.outline for line in page.lines))
        block = _add(space, "TextBlock", None, ID="block1", **around)
        for number, line in enumerate(page.lines, start=1):
            box = place(line.outline)
            element = _add(block, "TextLine", None, ID=f"line{number}", **box)
            _add(_add(element, "Shape"), "Polygon", POINTS=_points(line.outline))
            _add(element, "String", None, CONTENT=line.text, WC=f"{line.confidence:.4f}", **box)
    return _document(root)
