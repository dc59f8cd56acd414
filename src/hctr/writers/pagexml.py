"""PAGE XML of 2019."""

from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from hctr import __version__
from hctr.records import Block, Outline, PageLine, PageReading, Table
from hctr.writers.parts import Part, baseline_of, parts_of
from hctr.writers.xml_tags import (
    IMAGE_PATH,
    TEXT_HASH,
    add_tag,
    bare_name,
    new_root,
    serialize,
    text_hash,
)

PAGE_NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"
DOWNWARD = "top-to-bottom"
# PAGE's nearest type. `custom` has the role itself.
_TEXT_TYPES = {
    "heading": "heading",
    "paragraph": "paragraph",
    "note": "marginalia",
    "page_number": "page-number",
}
_GRAPHIC_TYPES = {"seal": "stamp", "correction": "handwritten-annotation"}


def encode_page_xml(page: PageReading) -> str:
    root = new_root("PcGts", PAGE_NAMESPACE, f"{PAGE_NAMESPACE}/pagecontent.xsd")
    metadata, now = add_tag(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    for tag, text in (("Creator", f"hctr {__version__}"), ("Created", now), ("LastChange", now)):
        add_tag(metadata, tag, text)
    if (name := bare_name(page.image)) != page.image:
        add_tag(metadata, "MetadataItem", type="other", name=IMAGE_PATH, value=page.image)
    noted = {TEXT_HASH: text_hash(line.text for line in page.lines)}
    noted |= {"model": str(page.model)} if page.model else {}
    for key, value in noted.items():
        add_tag(metadata, "MetadataItem", type="other", name=key, value=value)
    size = {"imageWidth": page.width, "imageHeight": page.height}
    turn = page.orientation or None
    sheet = add_tag(root, "Page", None, imageFilename=name, **size, orientation=turn)
    parts = {f"region{number}": part for number, part in enumerate(parts_of(page), start=1)}
    if ordered := [name for name, part in parts.items() if not part.is_foreign]:
        group = add_tag(add_tag(sheet, "ReadingOrder"), "OrderedGroup", id="order")
        for index, name in enumerate(ordered):
            add_tag(group, "RegionRefIndexed", index=index, regionRef=name)
    for name, part in parts.items():
        _add_part(sheet, name, part)
    return serialize(root)


def _add_part(sheet: Element, name: str, part: Part) -> None:
    block = part.block
    if part.is_foreign:
        kind, text = _GRAPHIC_TYPES.get(block.role, "other"), block.text or None
        _add_region(sheet, "GraphicRegion", name, block, type=kind, comments=text)
        return
    # eScriptorium passes over regions within others. So a table's lines are not in its cells.
    region = _add_region(sheet, "TextRegion", name, block, type=_TEXT_TYPES.get(block.role))
    for number, line in part.lines.items():
        _add_line(region, f"line{number}", line)
    if part.table:
        _add_table(sheet, f"{name}_table", block, part.table)


def _add_region(sheet: Element, tag: str, name: str, block: Block, **more: object) -> Element:
    region = add_tag(sheet, tag, None, id=name, custom=f"structure {{type:{block.role};}}", **more)
    _add_points(region, "Coords", block.outline)
    return region


def _add_line(region: Element, name: str, line: PageLine) -> None:
    direction = DOWNWARD if line.vertical else None
    text_line = add_tag(region, "TextLine", id=name, readingDirection=direction)
    _add_points(text_line, "Coords", line.outline)
    _add_points(text_line, "Baseline", baseline_of(line))
    add_tag(add_tag(text_line, "TextEquiv", conf=f"{line.confidence:.4f}"), "Unicode", line.text)


def _add_table(sheet: Element, name: str, block: Block, table: Table) -> None:
    region = _add_region(sheet, "TableRegion", name, block, rows=table.rows, columns=table.columns)
    for cell in table.cells:
        own = add_tag(region, "TextRegion", id=f"{name}_r{cell.row}c{cell.column}")
        _add_points(own, "Coords", cell.outline)
        place = {"rowIndex": cell.row, "columnIndex": cell.column}
        spans = {"rowSpan": cell.row_span, "colSpan": cell.column_span}
        add_tag(add_tag(own, "Roles"), "TableCellRole", None, **place, **spans)
        add_tag(add_tag(own, "TextEquiv"), "Unicode", cell.text)


def _add_points(parent: Element, tag: str, points: Outline) -> None:
    """The schema allows no sign."""
    add_tag(parent, tag, points=" ".join(f"{max(x, 0)},{max(y, 0)}" for x, y in points))
