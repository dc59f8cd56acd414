"""PAGE XML: reading any version, and writing that of 2019."""

from collections.abc import Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from hctr import __version__
from hctr.formats.common.xml_layout import (
    Layout,
    OutlinedText,
    add_tag,
    bounds,
    format_points,
    numbers_in,
    serialize,
)
from hctr.records import PageReading

PAGE_NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"


def read_layouts(root: Element) -> Iterator[Layout]:
    for page in root.findall("Page"):
        lines = []
        for line in page.iter("TextLine"):
            corners = [p.get(axis) for p in line.findall("Coords/Point") for axis in "xy"]
            corners = corners or [coords.get("points") for coords in line.findall("Coords")[:1]]
            lines.append(OutlinedText(line.get("id", ""), _page_text(line), numbers_in(*corners)))
        size = numbers_in(page.get("imageWidth"), page.get("imageHeight"))
        yield Layout(page.get("imageFilename", ""), size, lines)


def _page_text(element: Element) -> str:
    """The element's own main text, or else that of its words or glyphs."""
    ranked = sorted(
        element.findall("TextEquiv"), key=lambda own: numbers_in(own.get("index")) or [0]
    )
    texts = (own.findtext("Unicode") or own.findtext("PlainText") for own in ranked)
    if text := next(filter(None, texts), ""):
        return text
    part, joint = {"TextLine": ("Word", " "), "Word": ("Glyph", "")}.get(element.tag, ("", ""))
    return joint.join(_page_text(child) for child in element if child.tag == part)


def encode_page_xml(page: PageReading) -> str:
    root = Element("PcGts", xmlns=PAGE_NAMESPACE)
    metadata, now = add_tag(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    for tag, text in (("Creator", f"hctr {__version__}"), ("Created", now), ("LastChange", now)):
        add_tag(metadata, tag, text)
    size = {"imageWidth": page.width, "imageHeight": page.height}
    sheet = add_tag(root, "Page", None, imageFilename=page.image, **size)
    if page.lines:
        region = add_tag(sheet, "TextRegion", id="region1")
        left, top, right, bottom = bounds(line.outline for line in page.lines)
        around = (left, top), (right, top), (right, bottom), (left, bottom)
        add_tag(region, "Coords", points=format_points(around))
        for number, line in enumerate(page.lines, start=1):
            text_line = add_tag(region, "TextLine", id=f"line{number}")
            add_tag(text_line, "Coords", points=format_points(line.outline))
            equivalent = add_tag(text_line, "TextEquiv", conf=f"{line.confidence:.4f}")
            add_tag(equivalent, "Unicode", line.text)
    return serialize(root)
