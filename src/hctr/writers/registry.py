"""Every format that `hctr read` can write, by its name."""

from hctr.entry_points import registered
from hctr.errors import HctrError, suggest
from hctr.writers import alto, label_studio, markdown, pagexml, pdf, ppocrlabel, tables, text, word
from hctr.writers.base import Writer
from hctr.writers.documents import DocumentWriter
from hctr.writers.labelling import LabellingWriter

STUDIO = LabellingWriter(label_studio.TASKS, is_studio=True)
WRITERS = {
    "text": Writer(".txt", text.encode_text, of_lines=text.lines_as_text),
    "json": text.JsonWriter(".json", of_lines=text.lines_as_json),
    "page": Writer(".page.xml", pagexml.encode_page_xml, names_image=True),
    "alto": Writer(".alto.xml", alto.encode_alto, names_image=True),
    "pdf": DocumentWriter(".pdf", files=pdf.pdf_files, is_binary=True),
    "markdown": DocumentWriter(".md", files=markdown.markdown_files),
    "docx": DocumentWriter(".docx", files=word.docx_files, is_binary=True),
    "csv": DocumentWriter(".csv", files=tables.csv_files, needs_pages=True),
    "xlsx": DocumentWriter(".xlsx", files=tables.xlsx_files, is_binary=True, needs_pages=True),
    "label-studio": STUDIO,
    "ppocrlabel": LabellingWriter(ppocrlabel.LABELS),
}


def writer_named(name: str) -> Writer:
    known = WRITERS if name in WRITERS else WRITERS | registered("writers", Writer)
    if name not in known:
        raise HctrError(f"--format: unknown format '{name}'. {suggest(name, known)}")
    return known[name]
