"""PAGE XML of 2019."""

from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from hctr import __version__
from hctr.records import PageReading
from hctr.writers.xml_tags import add_tag, bounds, format_points, serialize

PAGE_NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
DOWNWARD = "top-to-bottom"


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
            direction = {"readingDirection": DOWNWARD} if line.vertical else {}
            text_line = add_tag(region, "TextLine", None, id=f"line{number}", **direction)
            add_tag(text_line, "Coords", points=format_points(line.outline))
            equivalent = add_tag(text_line, "TextEquiv", conf=f"{line.confidence:.4f}")
            add_tag(equivalent, "Unicode", line.text)
    return serialize(root)
