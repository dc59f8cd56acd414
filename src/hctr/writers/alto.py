"""ALTO 4."""

from xml.etree.ElementTree import Element

from hctr.records import Outline, PageReading
from hctr.writers.xml_tags import add_tag, bounds, format_points, serialize

ALTO_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"


def encode_alto(page: PageReading) -> str:
    def place(*outlines: Outline) -> dict[str, int]:
        left, top, right, bottom = bounds(outlines)
        return {"HPOS": left, "VPOS": top, "WIDTH": right - left, "HEIGHT": bottom - top}

    root = Element("alto", xmlns=ALTO_NAMESPACE)
    description = add_tag(root, "Description")
    add_tag(description, "MeasurementUnit", "pixel")
    add_tag(add_tag(description, "sourceImageInformation"), "fileName", page.image)
    size = {"WIDTH": page.width, "HEIGHT": page.height}
    sheet = add_tag(
        add_tag(root, "Layout"), "Page", None, ID="page1", PHYSICAL_IMG_NR=page.page, **size
    )
    space = add_tag(sheet, "PrintSpace", None, HPOS=0, VPOS=0, **size)
    if page.lines:
        around = place(*(line.outline for line in page.lines))
        turn = {"ROTATION": page.orientation % 360} if page.orientation else {}
        block = add_tag(space, "TextBlock", None, ID="block1", **around, **turn)
        for number, line in enumerate(page.lines, start=1):
            box = place(line.outline)
            text_line = add_tag(block, "TextLine", None, ID=f"line{number}", **box)
            add_tag(add_tag(text_line, "Shape"), "Polygon", POINTS=format_points(line.outline))
            add_tag(
                text_line, "String", None, CONTENT=line.text, WC=f"{line.confidence:.4f}", **box
            )
    return serialize(root)
