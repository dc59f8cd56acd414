"""`hctr read`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from hctr.cli.form import print_sheets
from hctr.cli.output import print_error, print_pieces
from hctr.errors import HctrError
from hctr.reading.options import ReadingOptions
from hctr.records import Check, Finder

ModelOption = Annotated[
    str | None,
    typer.Option(
        help="A bundle folder, models:/NAME@ALIAS or pretrained. "
        "Default: the workspace's champion, or else pretrained."
    ),
]
DeviceOption = Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")]
FinderOption = Annotated[
    Finder | None, typer.Option(help="What finds a page's lines for a line model. Default: auto.")
]
ContextFlag = Annotated[
    bool, typer.Option("--context", help="Weigh doubtful characters by the text around them.")
]
ContextModelOption = Annotated[
    str | None,
    typer.Option(metavar="NAME|FOLDER", help="A BERT for --context. Default: bert-base-chinese."),
]
_FORMATS = (
    "text, json, pdf, markdown, docx, label-studio, ppocrlabel, a plug-in's, "
    "or with --page also csv, xlsx, page or alto. For --form: text, json, csv, xlsx, label-studio."
)
PageFlag = Annotated[bool, typer.Option("--page", help="Whole pages, also TIFF and PDF.")]
FormatOption = Annotated[str, typer.Option(help=_FORMATS)]
OverlayOption = Annotated[
    str | None, typer.Option(metavar="FOLDER", help="A folder for outlined pages.")
]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace files in --output.")]
LmFlag = Annotated[bool, typer.Option(help="Use the model's language model.")]
PatternOption = Annotated[
    str | None, typer.Option(metavar="RE", help="A regular expression for each whole line.")
]
CheckOption = Annotated[Check | None, typer.Option(help="A rule that each line must pass.")]
AlternativesOption = Annotated[
    int, typer.Option(metavar="N", help="In JSON, each line's N likeliest texts.")
]
MaxErrorOption = Annotated[
    float | None,
    typer.Option(metavar="R", help="Accept lines so that about this share of them is wrong."),
]
log = logging.getLogger(__name__)


def read(
    images: Annotated[list[str], typer.Argument(help="Images, or folders of them.")],
    model: ModelOption = None,
    page: PageFlag = False,
    form: Annotated[
        Path | None, typer.Option(metavar="YAML", help="Read sheets of this form, field by field.")
    ] = None,
    format: FormatOption = "text",
    output: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="A folder for the results.")
    ] = None,
    overlay: OverlayOption = None,
    force: ForceFlag = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Read only what is new, changed or failed.")
    ] = False,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Read the I-th of N parts, from 1 to N.")
    ] = None,
    finder: FinderOption = None,
    device: DeviceOption = "auto",
    lm: LmFlag = True,
    context: ContextFlag = False,
    context_model: ContextModelOption = None,
    pattern: PatternOption = None,
    choices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The possible texts, one on each line.")
    ] = None,
    check: CheckOption = None,
    alternatives: AlternativesOption = 0,
    max_error: MaxErrorOption = None,
) -> None:
    """Read the text in images of single lines, or of whole pages."""
    from hctr.api import load_reader
    from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES, open_pages
    from hctr.imaging.loading import IMAGE_SUFFIXES
    from hctr.reading.documents import PageRun
    from hctr.reading.line_stream import read_lines
    from hctr.storage.image_files import files_in
    from hctr.storage.s3 import is_s3
    from hctr.writers.registry import writer_named

    if format == "text" and (alternatives or max_error):
        log.warning("Plain text shows no alternatives, nor what is accepted. Add --format json.")
    rules = pattern, choices, check, alternatives, max_error
    options = ReadingOptions(
        device, finder or "auto", lm, context or bool(context_model), context_model, *rules
    )
    if output is not None:
        from hctr.archive.job import ArchiveJob

        job = ArchiveJob(images, output, options, format, page, form, overlay, resume, force, shard)
        if job.run(lambda: load_reader(model, options, page and not form), print_error).failed:
            raise typer.Exit(1)
        return
    if resume or shard is not None or any(map(is_s3, images)):
        raise HctrError("--resume, --shard and images on S3 need a folder. Give one with --output.")
    places = list(map(Path, images))
    if form:
        sheets = list(files_in(places, DOCUMENT_SUFFIXES))
        print_sheets(form, sheets, model, options, format, overlay)
        return
    writer, failures = writer_named(format), list[object]()
    writer.check(page, overlay or finder)

    def report(error: object) -> None:
        print_error(error)
        failures.append(error)

    paths = list(files_in(places, DOCUMENT_SUFFIXES if page else IMAGE_SUFFIXES))
    reader = load_reader(model, options, page)
    run = PageRun(reader, ((str(x), open_pages(x)) for x in paths), report, not page, overlay)
    if writer.of_lines and not page:
        readings = zip(paths, read_lines(reader, ((str(x), x) for x in paths)), strict=True)
        print_pieces(writer.of_lines(readings, report))
    else:
        print_pieces(writer.stream(run))
    if failures:
        raise typer.Exit(1)
