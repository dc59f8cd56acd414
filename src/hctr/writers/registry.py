"""Every format that `hctr read` can write, by its name."""

from hctr.entry_points import registered
from hctr.errors import HctrError, suggest
from hctr.writers import alto, label_studio, pagexml, ppocrlabel, text
from hctr.writers.base import Writer
from hctr.writers.labelling import LabellingWriter

WRITERS = {
    "text": Writer(".txt", text.encode_text, of_lines=text.lines_as_text),
    "json": text.JsonWriter(".json", of_lines=text.lines_as_json),
    "page": Writer(".page.xml", pagexml.encode_page_xml, names_image=True),
    "alto": Writer(".alto.xml", alto.encode_alto, names_image=True),
    "label-studio": LabellingWriter(label_studio.TASKS, is_studio=True),
    "ppocrlabel": LabellingWriter(ppocrlabel.LABELS),
}


def writer_named(name: str) -> Writer:
    known = WRITERS if name in WRITERS else WRITERS | registered("writers", Writer)
    if name not in known:
        raise HctrError(f"--format: unknown format '{name}'. {suggest(name, known)}")
    return known[name]
