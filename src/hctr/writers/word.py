"""A Word document with headings, paragraphs and real tables."""

import io
from datetime import UTC, datetime
from typing import Any

from hctr.errors import needing_full_install
from hctr.records import Table
from hctr.writers.documents import DocumentPage, Files, ReadDocument
from hctr.writers.parts import asides_of, body_of
from hctr.writers.xml_tags import xml_safe

_HEADING, _ASIDE, _CELL = "Heading 1", "Aside", "No Spacing"
_EAST_ASIAN_FONTS = {"Normal": "SimSun", _CELL: "SimSun", _HEADING: "SimHei"}
_A4, _MARGIN = (210, 297), 20  # in millimetres
_MOST_COLUMNS = 63  # Word refuses a file with more


def docx_files(document: ReadDocument) -> Files:
    with needing_full_install("documents"):
        word = _new_document()
    for index, page in enumerate(document.pages):
        if index:
            word.add_page_break()
        _add_page(word, page)
    word.save(stream := io.BytesIO())
    yield "", stream.getvalue()


def _new_document() -> Any:
    from docx import Document
    from docx.enum.style import WD_STYLE_TYPE
    from docx.oxml.ns import qn
    from docx.shared import Mm, Pt, RGBColor

    word = Document()
    section, about = word.sections[0], word.core_properties
    section.page_width, section.page_height = map(Mm, _A4)
    section.left_margin = section.right_margin = Mm(_MARGIN)
    about.author = about.comments = ""  # the template has its own
    about.created = about.modified = datetime.now(UTC)
    for name, font in _EAST_ASIAN_FONTS.items():
        fonts = word.styles[name].element.get_or_add_rPr().get_or_add_rFonts()
        fonts.attrib.pop(qn("w:eastAsiaTheme"), None)  # which would win over the name
        fonts.set(qn("w:eastAsia"), font)
    for language in word.styles.element.iter(qn("w:lang")):
        language.set(qn("w:eastAsia"), "zh-CN")  # or Word may take Japanese forms of characters
    word.styles[_HEADING].font.color.rgb = RGBColor(0, 0, 0)
    aside = word.styles.add_style(_ASIDE, WD_STYLE_TYPE.PARAGRAPH)
    aside.base_style = word.styles["Normal"]
    aside.font.size, aside.font.color.rgb = Pt(9), RGBColor(96, 96, 96)
    return word


def _add_page(word: Any, page: DocumentPage) -> None:
    if page.reading is None:
        word.add_paragraph(page.gap_notice, _ASIDE)
        return
    for block, _, table in body_of(page.reading):
        if table and table.columns <= _MOST_COLUMNS:
            _add_table(word, table)
        else:
            word.add_paragraph(xml_safe(block.text), _HEADING if block.role == "heading" else None)
    for aside in asides_of(page.reading):
        word.add_paragraph(xml_safe(aside), _ASIDE)


def _add_table(word: Any, table: Table) -> None:
    grid = [row.cells for row in word.add_table(table.rows, table.columns, "Table Grid").rows]
    style = word.styles[_CELL]
    for cell in table.cells:
        own = grid[cell.row][cell.column]
        if cell.row_span * cell.column_span > 1:
            own = own.merge(grid[cell.row + cell.row_span - 1][cell.column + cell.column_span - 1])
        own.paragraphs[0].style = style
        own.paragraphs[0].add_run(xml_safe(cell.text))
    word.add_paragraph(style=style)  # Word joins tables that touch
