"""Commands that use a trained model or its predictions."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import JsonFlag, print_error, print_figures, print_json
from hctr.errors import DataError, HctrError
from hctr.records import Gray, Line, Skip

if TYPE_CHECKING:
    from hctr.evaluation.metrics import Comparison
    from hctr.inference.reader import LineReader

ModelOption = Annotated[
    str | None,
    typer.Option(help="A bundle folder or models:/NAME@ALIAS. Default: the workspace's champion."),
]


class Format(StrEnum):
    text = "text"
    json = "json"
    page = "page"
    alto = "alto"


def read(
    images: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    model: ModelOption = None,
    page: Annotated[bool, typer.Option("--page", help="Whole pages, also TIFF and PDF.")] = False,
    format: Annotated[Format, typer.Option(help="page and alto need --page.")] = Format.text,
    output: Annotated[Path | None, typer.Option(help="A folder for a file per page.")] = None,
    overlay: Annotated[Path | None, typer.Option(help="A folder for outlined pages.")] = None,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")] = "auto",
) -> None:
    """Read the text in pictures of single lines, or of whole pages."""
    if not page and (output or overlay or format in (Format.page, Format.alto)):
        raise HctrError("--output, --overlay and the XML formats are for whole pages. Add --page.")
    from hctr.api import open_bundle
    from hctr.cli.pages import read_pages
    from hctr.formats.documents import DOCUMENT_SUFFIXES
    from hctr.images import IMAGE_SUFFIXES

    with open_bundle(model) as bundle:
        reader = bundle.reader(device)
    paths = list(_files_in(images, DOCUMENT_SUFFIXES if page else IMAGE_SUFFIXES))
    if page:
        is_whole = read_pages(reader, paths, format, output, overlay)
    else:
        is_whole = _read_lines(reader, paths, format)
    if not is_whole:
        raise typer.Exit(1)


def _files_in(places: list[Path], suffixes: Set[str]) -> Iterator[Path]:
    from hctr.formats.sources import files_under

    for place in places:
        files = [
            file for file in files_under(place) if file == place or file.suffix.lower() in suffixes
        ]
        if not files:
            raise DataError(
                f"{place} holds no pictures. Name a folder with PNG, JPEG or TIFF files."
            )
        yield from (
            file for file in files if file == place or not file.name.endswith(".overlay.png")
        )


def _read_lines(reader: "LineReader", images: list[Path], format: Format) -> bool:
    from hctr.api import load_line

    errors: dict[int, str] = {}

    def readable() -> Iterator[Gray]:
        for index, path in enumerate(images):
            try:
                yield load_line(path, str(path))
            except DataError as error:
                errors[index] = str(error)
                print_error(error)

    readings = iter(list(reader.read(readable())))
    results = [
        {"image": str(path)} | ({"error": errors[i]} if i in errors else asdict(next(readings)))
        for i, path in enumerate(images)
    ]
    if format is Format.json:
        print_json(results)
    else:  # a picture that failed keeps its place as an empty line
        print("\n".join(result.get("text", "") for result in results))
    return not errors


def score(
    truth: Annotated[Path, typer.Argument(help="A list of name<TAB>text rows.")],
    predictions: Annotated[Path, typer.Argument(help="A list with the same names.")],
    as_json: JsonFlag = False,
    fold: Annotated[bool, typer.Option(help="Count full-width ASCII as ASCII.")] = True,
) -> None:
    """Score predictions against the truth, joined by name."""
    from hctr.evaluation.scoring import score_lists

    _print_scores(predictions.name, score_lists(truth, predictions, fold), as_json)


def score_model(model: str | None, sources: list[str], as_json: bool) -> None:
    from hctr.api import open_bundle
    from hctr.evaluation.scoring import score_lines

    with open_bundle(model) as bundle:
        scored = score_lines(bundle.reader(), _lines_in(sources), bundle.fold_full_width)
    _print_scores(Path(sources[0]).name, scored, as_json)


def _lines_in(sources: list[str]) -> Iterator[Line]:
    from hctr.formats.sources import open_source

    for source in sources:
        with open_source(source) as parts:
            for record in (record for part in parts for record in part.records()):
                if not isinstance(record, Skip):
                    name = record.name if isinstance(record, Line) else ""
                    yield Line(name, record.text, record.image, record.writer)
                elif record.is_fault:
                    raise DataError(record.message)


def _print_scores(name: str, scored: "Sequence[Comparison]", as_json: bool) -> None:
    from hctr.evaluation.metrics import bootstrap_interval, by_writer, summarize

    figures = summarize(scored) | bootstrap_interval(scored)
    if as_json:
        has_writers = any(line.writer for line in scored)
        print_json(figures | ({"writers": by_writer(scored)} if has_writers else {}))
    else:
        print_figures("data", {name: figures})
