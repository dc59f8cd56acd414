"""`hctr form`, and `hctr read --form`."""

import codecs
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from hctr.cli.output import print_error, print_pieces
from hctr.errors import HctrError
from hctr.progress import track
from hctr.reading.options import ReadingOptions

log = logging.getLogger(__name__)


def form(
    blank: Annotated[Path, typer.Argument(help="An image or a PDF of the empty form.")],
    output: Annotated[Path, typer.Option(help="The file to write, or its folder.")] = Path(
        "form.yaml"
    ),
    page: Annotated[int, typer.Option(min=1, help="Of a PDF or a TIFF.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Draft a form.yaml for `read --form`, with an overlay to check it by."""
    from hctr.api import load_reader
    from hctr.layout.overlay import draw_overlay
    from hctr.reading.forms.definition import load_page
    from hctr.reading.forms.drafting import as_yaml, draft_fields
    from hctr.storage.atomic_files import write_atomically
    from hctr.storage.data_files import DiskFile

    file = output if output.suffix.lower() in (".yaml", ".yml") else output / "form.yaml"
    if file.exists() and not force:  # somebody may have corrected it
        raise HctrError(f"{file} exists and is kept. Choose a new --output, or add --force.")
    image = load_page(DiskFile(blank), page)
    # A champion may have learnt only digits, and labels are print.
    if not (fields := draft_fields(image, load_reader("pretrained", ReadingOptions()))):
        raise HctrError(
            f"{blank} has no empty cells, underlines or tick boxes. Give a straight scan of the "
            "empty form, or write form.yaml by hand as in hctr's docs/forms.md."
        )
    name = Path(os.path.relpath(blank.resolve(), file.parent.resolve())).as_posix()
    write_atomically(file, as_yaml(name, page, fields).encode())
    outlines = [((x, y), (r, y), (r, b), (x, b)) for x, y, r, b in (own.box for own in fields)]
    write_atomically(overlay := file.with_suffix(".overlay.png"), draw_overlay(image, outlines))
    log.info("%s has %d fields. Check them in %s.", file, len(fields), overlay)


def print_sheets(
    form: Path,
    paths: Sequence[Path],
    model: str | None,
    options: ReadingOptions,
    format: str,
    overlay: str | None,
) -> None:
    from hctr.api import load_reader
    from hctr.formats.pdf_and_tiff import open_pages
    from hctr.reading.documents import all_pages
    from hctr.reading.forms.form_reader import FormReader, ReadSheet, refuse_rules
    from hctr.writers.sheets import sheet_writer_named, with_overlays

    writer, errors = sheet_writer_named(format), list[str]()
    refuse_rules(options, form)
    if writer.needs_output:
        raise HctrError(f"--format {format} writes files. Give a folder with --output.")
    form_reader = FormReader(form)
    reader = load_reader(model, options)

    def read() -> Iterator[ReadSheet]:
        documents = ((str(x), open_pages(x)) for x in track(paths, "Reading sheets"))
        for sheet in form_reader.read(reader, all_pages(documents)):
            if error := sheet.reading.error:
                print_error(error)
                errors.append(error)
            yield sheet

    content = writer.encode(with_overlays(read(), overlay), list(form_reader.form.fields), Path())
    print_pieces([content.removeprefix(codecs.BOM_UTF8).decode()])
    if errors:
        raise typer.Exit(1)
