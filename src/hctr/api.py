"""The Python interface for reading lines and pages."""

import io
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from hctr.errors import DataError
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.documents import pages_of
from hctr.imaging.loading import ImageLike, pixels_of
from hctr.inference import pretrained, remarks
from hctr.inference.bundle import Bundle
from hctr.inference.line_stream import read_lines
from hctr.inference.reader import Reader
from hctr.records import Finder, PageReading, Reading
from hctr.storage.text_encodings import readable_path
from hctr.workspace.paths import PARAMS, Workspace

if TYPE_CHECKING:
    from hctr.tracking.tracker import Tracker

ModelReference = str | os.PathLike[str] | None
log = logging.getLogger(__name__)


class Recognizer:
    """A trained model that reads images of text lines, and whole pages. Make one with `load`."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    @classmethod
    def load(
        cls, model: ModelReference = None, *, device: str = "auto", finder: Finder = "auto"
    ) -> "Recognizer":
        """Loads a bundle folder, `models:/NAME@ALIAS` or `pretrained`.

        The default is the workspace's champion, or the pretrained model if there is none.
        """
        with open_bundle(model) as bundle:
            return cls(bundle.reader(device, finder=finder))

    def read(self, images: Iterable[ImageLike] | ImageLike) -> list[Reading]:
        """One reading per image: a path, encoded bytes, a Pillow image or a uint8 array."""
        if isinstance(images, str | bytes | np.ndarray | io.IOBase) or not isinstance(
            images, Iterable
        ):
            images = [cast(ImageLike, images)]
        readings, named = [], ((f"image {n}", image) for n, image in enumerate(images, start=1))
        with closing(read_lines(self._reader, named)) as lines:
            for reading in lines:
                if isinstance(reading, DataError):
                    raise reading
                readings.append(reading)
        return readings

    def read_page(self, source: ImageLike) -> list[PageReading]:
        """The pages of an image, a TIFF or a PDF, each with its lines in reading order."""
        name = "image"
        if isinstance(source, str | os.PathLike):
            name, loaders = readable_path(source), open_pages(Path(source))
        elif isinstance(source, bytes):
            loaders = pages_of(source, name)
        else:
            loaders = iter([partial(pixels_of, source, name)])
        pages = []
        for number, load in enumerate(loaders, start=1):
            image, place, errors = load(), f"{name}, page {number}", list[str]()
            lines = remarks.read_page(self._reader, image, place, errors)
            for error in errors:
                log.warning("%s, %s", place, error)
            pages.append(PageReading(name, number, image.shape[1], len(image), tuple(lines)))
        return pages


@contextmanager
def open_bundle(model: ModelReference, pages: bool = False) -> Iterator[Bundle]:
    workspace = Workspace.around(Path.cwd())
    if model is None and workspace:
        # Only the registry needs MLflow, which takes seconds to import.
        from hctr.tracking.registry import default_model

        model = default_model(_tracker(workspace, is_named=False), pages)
    if model is None:
        place = "This workspace has no champion yet" if workspace else "No model is named"
        log.warning("%s, so the pretrained one reads (%s, untuned).", place, pretrained.NAME)
        yield pretrained.open_pretrained()
    elif str(model).startswith("models:"):
        from hctr.tracking.registry import fetch_bundle

        with fetch_bundle(_tracker(workspace, is_named=True), str(model)) as bundle:
            yield bundle
    else:
        yield pretrained.open_local(model)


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
