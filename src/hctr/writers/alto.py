"""ALTO 4.2, the latest that eScriptorium accepts. Blocks come in reading order."""

from xml.etree.ElementTree import Element

from hctr import __version__
from hctr.records import Outline, PageLine, PageReading
from hctr.writers.parts import Part, baseline_of, parts_of
from hctr.writers.xml_tags import (
    IMAGE_PATH,
    TEXT_HASH,
    add_tag,
    bare_name,
    bounds,
    new_root,
    serialize,
    text_hash,
)

ALTO_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"


def encode_alto(page: PageReading) -> str:
    root = new_root("alto", ALTO_NAMESPACE, _SCHEMA)
    description = add_tag(root, "Description")
    add_tag(description, "MeasurementUnit", "pixel")
    image = add_tag(description, "sourceImageInformation")
    add_tag(image, "fileName", name := bare_name(page.image))
    if name != page.image:
        add_tag(image, "fileIdentifier", page.image, fileIdentifierLocation=IMAGE_PATH)
    step = add_tag(description, "Processing", ID="reading")
    if page.model:
        add_tag(step, "processingStepDescription", f"model={page.model}")
    add_tag(step, "processingStepSettings", f"{TEXT_HASH}={text_hash(x.text for x in page.lines)}")
    software = add_tag(step, "processingSoftware")
    add_tag(software, "softwareName", "hctr")
    add_tag(software, "softwareVersion", __version__)
    tags, size = add_tag(root, "Tags"), {"WIDTH": page.width, "HEIGHT": page.height}
    sheet = add_tag(
        add_tag(root, "Layout"), "Page", None, ID="page1", PHYSICAL_IMG_NR=page.page, **size
    )
    space, parts = add_tag(sheet, "PrintSpace", None, HPOS=0, VPOS=0, **size), parts_of(page)
    for role in dict.fromkeys(part.block.role for part in parts):
        add_tag(tags, "LayoutTag", ID=role, LABEL=role)
    for number, part in enumerate(parts, start=1):
        _add_part(space, tags, f"block{number}", part, page.orientation % 360 or None)
    return serialize(root)


def _add_part(space: Element, tags: Element, name: str, part: Part, turn: int | None) -> None:
    """ALTO has no attributes for a cell's place or a seal's text, so they get tags of their own."""
    role, outline, lines = part.block.role, part.block.outline, dict(part.lines)

    def tagged(owner: str, label: str, description: str) -> str:
        add_tag(tags, "OtherTag", ID=f"{owner}_tag", LABEL=label, DESCRIPTION=description)
        return f"{role} {owner}_tag"

    if part.is_foreign:
        references = tagged(name, "text", part.block.text) if part.block.text else role
        _add_shape(space, "Illustration", name, outline, TYPE=role, TAGREFS=references)
        return
    if part.table:
        space = _add_shape(space, "ComposedBlock", name, outline, TYPE=role, TAGREFS=role)
        for index, cell in enumerate(part.table.cells):
            own = f"{name}_r{cell.row}c{cell.column}"
            place = (
                f"row={cell.row} column={cell.column} "
                f"row_span={cell.row_span} column_span={cell.column_span}"
            )
            more = {"TAGREFS": tagged(own, "cell", place), "ROTATION": turn}
            block = _add_shape(space, "TextBlock", own, cell.outline, **more)
            for number in [n for n, line in lines.items() if line.cell == index]:
                _add_line(block, number, lines.pop(number))
        name = f"{name}_rest"
    if lines or not part.table:
        block = _add_shape(space, "TextBlock", name, outline, TAGREFS=role, ROTATION=turn)
        for number, line in lines.items():
            _add_line(block, number, line)


def _add_line(block: Element, number: int, line: PageLine) -> None:
    baseline = _points(baseline_of(line))
    text_line = _add_shape(block, "TextLine", f"line{number}", line.outline, BASELINE=baseline)
    confidence = f"{line.confidence:.4f}"
    add_tag(text_line, "String", None, CONTENT=line.text, WC=confidence, **_box(line.outline))


def _add_shape(parent: Element, tag: str, name: str, outline: Outline, **more: object) -> Element:
    element = add_tag(parent, tag, None, ID=name, **_box(outline), **more)
    add_tag(add_tag(element, "Shape"), "Polygon", POINTS=_points(outline))
    return element


def _box(outline: Outline) -> dict[str, int]:
    left, top, right, bottom = bounds(outline)
    return {"HPOS": left, "VPOS": top, "WIDTH": right - left, "HEIGHT": bottom - top}


def _points(points: Outline) -> str:
    """Without the commas that ALTO also allows, which eScriptorium cannot read."""
    return " ".join(f"{x} {y}" for x, y in points)
