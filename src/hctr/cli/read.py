"""`hctr read`."""

import logging
from collections.abc import Iterator, Set
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hctr.cli.output import print_error, print_json
from hctr.errors import DataError, HctrError
from hctr.records import Gray
from hctr.storage.text_encodings import readable_path

if TYPE_CHECKING:
    from hctr.inference.reader import Reader

ModelOption = Annotated[
    str | None,
    typer.Option(
        help="A bundle folder, models:/NAME@ALIAS or pretrained. "
        "Default: the workspace's champion, or else pretrained."
    ),
]
DeviceOption = Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")]
_OUR_IMAGES = (".overlay.png", ".rendered.png")
_PAGE_HEIGHT = 400
log = logging.getLogger(__name__)


class Format(StrEnum):
    text = "text"
    json = "json"
    page = "page"
    alto = "alto"


def read(
    images: Annotated[list[Path], typer.Argument(help="Images, or folders of them.")],
    model: ModelOption = None,
    page: Annotated[bool, typer.Option("--page", help="Whole pages, also TIFF and PDF.")] = False,
    format: Annotated[Format, typer.Option(help="page and alto need --page.")] = Format.text,
    output: Annotated[Path | None, typer.Option(help="A folder for a file per page.")] = None,
    overlay: Annotated[Path | None, typer.Option(help="A folder for outlined pages.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files in --output.")] = False,
    device: DeviceOption = "auto",
    lm: Annotated[bool, typer.Option(help="Use the model's language model.")] = True,
) -> None:
    """Read the text in images of single lines, or of whole pages."""
    if not page and (output or overlay or format in (Format.page, Format.alto)):
        raise HctrError("--output, --overlay and the XML formats are for whole pages. Add --page.")
    from hctr.api import open_bundle
    from hctr.imaging.loading import IMAGE_SUFFIXES

    with open_bundle(model, page) as bundle:
        reader = bundle.reader(device, lm)
    if page:
        from hctr.cli.read_pages import read_pages
        from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES

        paths = list(_files_in(images, DOCUMENT_SUFFIXES))
        is_whole = read_pages(reader, paths, format, output, overlay, force)
    else:
        is_whole = _read_lines(reader, list(_files_in(images, IMAGE_SUFFIXES)), format)
    if not is_whole:
        raise typer.Exit(1)


def _files_in(places: list[Path], suffixes: Set[str]) -> Iterator[Path]:
    from hctr.storage.data_files import files_under

    for place in places:
        files = [
            file for file in files_under(place) if file == place or file.suffix.lower() in suffixes
        ]
        if not files:
            raise DataError(f"{place} holds no images. Name a folder with PNG, JPEG or TIFF files.")
        yield from (file for file in files if file == place or not file.name.endswith(_OUR_IMAGES))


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
    else:  # an image that failed keeps its place as an empty line
        print("\n".join(result.get("text", "") for result in results))
    return not errors
