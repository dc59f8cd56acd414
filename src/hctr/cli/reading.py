"""Commands that use a trained model or its predictions."""

import logging
from collections.abc import Iterator, Sequence, Set
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hctr.cli.output import JsonFlag, print_error, print_figures, print_json
from hctr.errors import DataError, HctrError
from hctr.records import Gray
from hctr.textfiles import readable_path

if TYPE_CHECKING:
    from hctr.evaluation.metrics import Comparison
    from hctr.inference.reader import Reader

ModelOption = Annotated[
    str | None,
    typer.Option(
        help="A bundle folder, models:/NAME@ALIAS or pretrained. "
        "Default: the workspace's champion, or else pretrained."
    ),
]
DeviceOption = Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")]
_OUR_PICTURES = (".overlay.png", ".rendered.png")
_PAGE_HEIGHT = 400
log = logging.getLogger(__name__)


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
    force: Annotated[bool, typer.Option("--force", help="Replace files in --output.")] = False,
    device: DeviceOption = "auto",
    lm: Annotated[bool, typer.Option(help="Use the model's language model.")] = True,
) -> None:
    """Read the text in pictures of single lines, or of whole pages."""
    if not page and (output or overlay or format in (Format.page, Format.alto)):
        raise HctrError("--output, --overlay and the XML formats are for whole pages. Add --page.")
    from hctr.api import open_bundle
    from hctr.images import IMAGE_SUFFIXES

    with open_bundle(model, page) as bundle:
        reader = bundle.reader(device, lm)
    if page:
        from hctr.cli.pages import read_pages
        from hctr.formats.documents import DOCUMENT_SUFFIXES

        paths = list(_files_in(images, DOCUMENT_SUFFIXES))
        is_whole = read_pages(reader, paths, format, output, overlay, force)
    else:
        is_whole = _read_lines(reader, list(_files_in(images, IMAGE_SUFFIXES)), format)
    if not is_whole:
        raise typer.Exit(1)


def _files_in(places: list[Path], suffixes: Set[str]) -> Iterator[Path]:
    from hctr.formats.files import files_under

    for place in places:
        files = [
            file for file in files_under(place) if file == place or file.suffix.lower() in suffixes
        ]
        if not files:
            raise DataError(
                f"{place} holds no pictures. Name a folder with PNG, JPEG or TIFF files."
            )
        yield from (
            file for file in files if file == place or not file.name.endswith(_OUR_PICTURES)
        )


def _read_lines(reader: "Reader", images: list[Path], format: Format) -> bool:
    from hctr.api import load_line

    errors: dict[int, str] = {}

    def readable() -> Iterator[Gray]:
        for index, path in enumerate(images):
            try:
                image = load_line(path, str(path))
                if len(image) > max(_PAGE_HEIGHT, image.shape[1] / 2):
                    log.warning("%s is read as one line. If it has several, add --page.", path)
                yield image
            except DataError as error:
                errors[index] = str(error)
                print_error(error)

    readings = iter(list(reader.read(readable())))
    results = [
        {"image": readable_path(path)}
        | ({"error": errors[i]} if i in errors else asdict(next(readings)))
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

    _print_scores(predictions.name, score_lists(truth, predictions, fold), as_json, {})


def score_model(
    model: str | None, sources: list[str], pages: bool, device: str, as_json: bool
) -> None:
    from dataclasses import replace

    from hctr.api import open_bundle
    from hctr.evaluation.pages import observe_pages
    from hctr.evaluation.scoring import judge, observe_lines
    from hctr.formats.labelled import lines_in, pages_in

    with open_bundle(model, pages) as bundle:
        reader, fold = bundle.reader(device), bundle.fold_full_width
    observed = (
        observe_pages(reader, pages_in(sources))
        if pages
        else observe_lines(reader, lines_in(sources))
    )
    variants = {}
    if reader.search:
        variants["without_lm"] = _figures(judge(replace(reader, search=None), observed, fold))
    _print_scores(Path(sources[0]).name, judge(reader, observed, fold), as_json, variants)


def _figures(scored: "Sequence[Comparison]") -> dict[str, Any]:
    from hctr.evaluation.metrics import bootstrap_interval, summarize

    return summarize(scored) | bootstrap_interval(scored)


def _print_scores(
    name: str, scored: "Sequence[Comparison]", as_json: bool, variants: dict[str, Any]
) -> None:
    from hctr.evaluation.metrics import by_writer

    figures = _figures(scored) | variants
    if as_json:
        has_writers = any(line.writer for line in scored)
        print_json(figures | ({"writers": by_writer(scored)} if has_writers else {}))
    else:
        print_figures("data", {name: figures})
