"""`hctr read`."""

import logging
from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hctr.cli.output import print_error, print_json
from hctr.errors import DataError, HctrError
from hctr.records import Finder, PageImage, PageLine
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
FinderOption = Annotated[
    Finder | None, typer.Option(help="What finds a page's lines for a line model. Default: auto.")
]
_OUR_IMAGES = (".overlay.png", ".rendered.png")
_NAMED_FILES = 20
log = logging.getLogger(__name__)


class Format(StrEnum):
    text = "text"
    json = "json"
    page = "page"
    alto = "alto"
    label_studio = "label-studio"
    ppocrlabel = "ppocrlabel"


def read(
    images: Annotated[list[Path], typer.Argument(help="Images, or folders of them.")],
    model: ModelOption = None,
    page: Annotated[bool, typer.Option("--page", help="Whole pages, also TIFF and PDF.")] = False,
    format: Annotated[Format, typer.Option(help="page and alto need --page.")] = Format.text,
    output: Annotated[Path | None, typer.Option(help="A folder for the results.")] = None,
    overlay: Annotated[Path | None, typer.Option(help="A folder for outlined pages.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files in --output.")] = False,
    finder: FinderOption = None,
    device: DeviceOption = "auto",
    lm: Annotated[bool, typer.Option(help="Use the model's language model.")] = True,
) -> None:
    """Read the text in images of single lines, or of whole pages."""
    is_labelling = format in (Format.label_studio, Format.ppocrlabel)
    is_xml = format in (Format.page, Format.alto)
    if not page and (overlay or finder or is_xml or (output and not is_labelling)):
        raise HctrError(
            "--output, --overlay, --finder and the XML formats are for whole pages. Add --page."
        )
    from hctr.api import open_bundle
    from hctr.cli.labelling import write_for_labelling
    from hctr.cli.read_pages import PageRun, print_pages, save_pages
    from hctr.formats.pdf_and_tiff import DOCUMENT_SUFFIXES
    from hctr.imaging.loading import IMAGE_SUFFIXES
    from hctr.inference.remarks import read_page

    paths = list(_files_in(images, DOCUMENT_SUFFIXES if page else IMAGE_SUFFIXES))
    with open_bundle(model, page) as bundle:
        reader = bundle.reader(device, lm, finder or "auto")
    run = PageRun(partial(read_page if page else _read_as_line, reader), overlay)
    if is_labelling:
        write_for_labelling(run.pages(paths), format, output, force)
    elif not page:
        run.is_whole = _read_lines(reader, paths, format)
    elif output:
        save_pages(run, paths, format, output, force)
    else:
        print_pages(run, paths, format)
    if not run.is_whole:
        raise typer.Exit(1)


def _files_in(places: list[Path], suffixes: Set[str]) -> Iterator[Path]:
    """A folder's files come in the order of their numbers: 2 before 10."""
    from natsort import natsorted

    from hctr.storage.data_files import files_under

    for place in places:
        files, others = list[Path](), list[str]()
        for file in natsorted(files_under(place), key=lambda file: file.with_suffix("").parts):
            is_ours = file.name.endswith(_OUR_IMAGES)
            if file == place or (file.suffix.lower() in suffixes and not is_ours):
                files.append(file)
            else:
                others.append(str(file.relative_to(place)))
        if others:
            # Labels come by the thousand, and must not hide the one file of another kind.
            kinds = Counter(Path(name).suffix.lower() for name in others)
            named = [name for name in others if kinds[Path(name).suffix.lower()] <= _NAMED_FILES]
            named += [f"{n:,} files *{kind}" for kind, n in kinds.items() if n > _NAMED_FILES]
            hint = " For PDF, add --page." if ".pdf" in kinds else ""
            log.warning(
                "%s: passed over, since they are not images to read: %s.%s",
                place,
                ", ".join(named),
                hint,
            )
        if not files:
            raise DataError(f"{place} holds no images. Name a folder with PNG, JPEG or TIFF files.")
        yield from files


def _read_as_line(
    reader: "Reader", image: PageImage, name: str, errors: list[str]
) -> list[PageLine]:
    from hctr.inference.line_stream import read_lines

    (reading,) = read_lines(reader, [(name, image)])
    if isinstance(reading, DataError):
        errors.append(str(reading))
        return []
    height, width = image.shape[:2]
    outline = (0, 0), (width, 0), (width, height), (0, height)
    return [PageLine(reading.text, reading.confidence, outline)]


def _read_lines(reader: "Reader", images: list[Path], format: Format) -> bool:
    from hctr.inference.line_stream import read_lines

    results, is_whole = list[dict[str, Any]](), True
    for path, own in zip(images, read_lines(reader, ((str(x), x) for x in images)), strict=True):
        if isinstance(own, DataError):
            print_error(own)
            is_whole = False
        if format is Format.json:
            result = {"error": str(own)} if isinstance(own, DataError) else asdict(own)
            results.append({"image": readable_path(path)} | result)
        else:  # an image that failed keeps its place as an empty line
            print("" if isinstance(own, DataError) else own.text)
    if format is Format.json:
        print_json(results)
    return is_whole
