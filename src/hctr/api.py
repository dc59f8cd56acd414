"""The Python interface for reading lines and pages."""

import io
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.bundle.pretrained import open_local, open_pretrained
from hctr.errors import DataError, needing_full_install
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.documents import pages_of
from hctr.imaging.loading import ImageLike, pixels_of
from hctr.readers import open_reader
from hctr.reading.documents import Document, FailedPage, PageRun, all_pages
from hctr.reading.forms.form_reader import FormReader
from hctr.reading.line_stream import read_lines
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.records import Check, Finder, PageReading, Reading, SheetReading
from hctr.workspace.paths import PARAMS, Workspace

if TYPE_CHECKING:
    from hctr.archive.summary import ArchiveSummary
    from hctr.tracking.tracker import Tracker

Place = str | os.PathLike[str]
ModelReference = Place | None
log = logging.getLogger(__name__)


class Recognizer:
    """A trained model that reads images of text lines, and whole pages. Make one with `load`."""

    def __init__(
        self,
        reader: Reader,
        for_pages: Callable[[], Reader] | None = None,
        options: ReadingOptions = ReadingOptions(),
    ) -> None:
        self._reader, self._for_pages, self._options = reader, for_pages, options

    @classmethod
    def load(
        cls,
        model: ModelReference = None,
        *,
        device: str = "auto",
        finder: Finder = "auto",
        language_model: bool = True,
        context: bool | str | os.PathLike[str] = False,
        pattern: str | None = None,
        choices: str | os.PathLike[str] | Sequence[str] | None = None,
        check: Check | None = None,
        alternatives: int = 0,
        max_error: float | None = None,
    ) -> "Recognizer":
        """Loads a bundle folder, `models:/NAME@ALIAS` or `pretrained`.

        The default is the workspace's champion of lines, and for `read_page` that of pages. The
        pretrained model reads if there is none. `context` is True, or names the context model.

        Each line must match `pattern`, or be one of `choices` (a file, or the entries), and pass
        `check`; if not, it has a `flag`. With `max_error`, each is `accepted` or not.
        """
        named = os.fspath(context) if isinstance(context, str | os.PathLike) else None
        listed = Path(choices).absolute() if isinstance(choices, str | os.PathLike) else choices
        rules = pattern, listed, check, alternatives, max_error
        options = ReadingOptions(device, finder, language_model, bool(context), named, *rules)
        here = Path.cwd()
        lines = _champion(here, pages=False) if model is None else model
        pages = _champion(here, pages=True) if model is None and finder == "auto" else lines
        # A page model needs torch, so it is loaded only when a page is read.
        for_pages = partial(load_reader, pages, options, True, here) if pages != lines else None
        return cls(load_reader(lines, options), for_pages, options)

    @cached_property
    def _page_reader(self) -> Reader:
        return self._for_pages() if self._for_pages else self._reader

    def read(self, images: Iterable[ImageLike] | ImageLike) -> list[Reading]:
        """One reading per image: a path, encoded bytes, a Pillow image or a uint8 array."""
        images = _several(images)
        readings, named = [], ((f"image {n}", image) for n, image in enumerate(images, start=1))
        with closing(read_lines(self._reader, named)) as lines:
            for reading in lines:
                if isinstance(reading, DataError):
                    raise reading
                readings.append(reading)
        return readings

    def read_page(self, source: ImageLike) -> list[PageReading]:
        """The pages of an image, a TIFF or a PDF, each with its lines in reading order."""
        document, pages = _document(source, "image"), []
        for page in PageRun(self._page_reader, [document], partial(log.warning, "%s")).outcomes():
            if isinstance(page, FailedPage):
                raise page.error
            pages.append(page.reading)
        return pages

    def read_form(
        self, form: str | os.PathLike[str], sheets: Iterable[ImageLike] | ImageLike
    ) -> list[SheetReading]:
        """`form` is a form.yaml. Each image or page is a sheet, and has `fields` or an `error`."""
        documents = (_document(x, f"image {n}") for n, x in enumerate(_several(sheets), start=1))
        read = FormReader(Path(form)).read(self._reader, all_pages(documents))
        return [own.reading for own in read]

    def read_archive(
        self,
        images: Place | Iterable[Place],
        output: Place,
        *,
        format: str = "text",
        form: Place | None = None,
        overlay: Place | None = None,
        resume: bool = False,
        force: bool = False,
        shard: str | None = None,
    ) -> "ArchiveSummary":
        """Reads documents, or folders of them, into a folder, as `hctr read --page --output`.

        A page that fails raises nothing, and is in the summary's `failed`.
        """
        from hctr.archive.job import ArchiveJob

        places = [images] if isinstance(images, str | os.PathLike) else images
        job = ArchiveJob(
            [os.fspath(own) for own in places], os.fspath(output), self._options, format,
            form=Path(form) if form else None, overlay=os.fspath(overlay) if overlay else None,
            resume=resume, force=force, shard=shard,
        )  # fmt: skip
        report = partial(log.warning, "%s")
        return job.run(lambda: self._reader if form else self._page_reader, report)


def _several(images: Iterable[ImageLike] | ImageLike) -> Iterable[ImageLike]:
    if isinstance(images, str | bytes | np.ndarray | io.IOBase) or not isinstance(images, Iterable):
        return [cast(ImageLike, images)]
    return images


def _document(source: ImageLike, name: str) -> Document:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source), open_pages(Path(source))
    if isinstance(source, bytes):
        return name, pages_of(source, name)
    return name, iter([partial(pixels_of, source, name)])


def load_reader(
    model: ModelReference, options: ReadingOptions, pages: bool = False, here: Path | None = None
) -> Reader:
    with needing_full_install(), open_bundle(model, pages, here) as bundle:
        return open_reader(bundle, options)


@contextmanager
def open_bundle(model: ModelReference, pages: bool, here: Path | None = None) -> Iterator[Bundle]:
    here = here or Path.cwd()
    if model is None and (model := _champion(here, pages)) is None:
        place = (
            "This workspace has no champion yet" if Workspace.around(here) else "No model is named"
        )
        log.warning("%s, so the pretrained one reads (%s, untuned).", place, RECOGNIZER.name)
        yield open_pretrained()
    elif str(model).startswith("models:"):
        from hctr.tracking.registry import fetch_bundle

        with fetch_bundle(_tracker(Workspace.around(here), is_named=True), str(model)) as bundle:
            yield bundle
    else:
        yield open_local(model)


def _champion(here: Path, pages: bool) -> str | None:
    if not (workspace := Workspace.around(here)):
        return None
    with needing_full_install():  # only the registry needs MLflow, which takes seconds to import
        from hctr.tracking.registry import default_model

    return default_model(_tracker(workspace, is_named=False), pages)


def current_tracker() -> "Tracker":
    """That of the workspace around this folder, if there is one."""
    return _tracker(Workspace.around(Path.cwd()), is_named=False)


def _tracker(workspace: Workspace | None, is_named: bool) -> "Tracker":
    """A model that is named needs nothing from `params.yaml`, which may then be broken."""
    from hctr.settings.base import validated
    from hctr.settings.params import TrackingSettings
    from hctr.storage.yaml_files import read_yaml
    from hctr.tracking.tracker import Tracker

    values = read_yaml(workspace.root / PARAMS) if workspace and not is_named else None
    section = values.get("tracking") if isinstance(values, dict) else None
    settings = validated(TrackingSettings, section, f"{PARAMS}: tracking")
    return Tracker(settings, workspace.root if workspace else Path.cwd())
