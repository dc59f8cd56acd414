"""Commands that use a trained model or its predictions."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import JsonFlag, print_figures, print_json
from hctr.errors import DataError
from hctr.progress import console
from hctr.records import Gray, Line, Skip

if TYPE_CHECKING:
    from hctr.evaluation.metrics import Comparison

ModelOption = Annotated[
    str | None,
    typer.Option(help="A bundle folder or models:/NAME@ALIAS. Default: the workspace's champion."),
]


class Format(StrEnum):
    text = "text"
    json = "json"


def read(
    images: Annotated[list[Path], typer.Argument(help="Pictures of one text line each.")],
    model: ModelOption = None,
    format: Annotated[Format, typer.Option(help="One line per picture, or JSON.")] = Format.text,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")] = "auto",
) -> None:
    """Read the text in line pictures."""
    from hctr.api import load_line, open_bundle

    with open_bundle(model) as bundle:
        reader = bundle.reader(device)
    errors: dict[int, str] = {}

    def readable() -> Iterator[Gray]:
        for index, path in enumerate(images):
            try:
                yield load_line(path, str(path))
            except DataError as error:
                errors[index] = str(error)
                console.print(f"Error: {error}", style="red")

    readings = iter(list(reader.read(readable())))
    results = [
        {"image": str(path)} | ({"error": errors[i]} if i in errors else asdict(next(readings)))
        for i, path in enumerate(images)
    ]
    if format is Format.json:
        print_json(results)
    else:  # a picture that failed keeps its place as an empty line
        print("\n".join(result.get("text", "") for result in results))
    if errors:
        raise typer.Exit(1)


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
