"""The Python interface for reading lines."""

import io
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from hctr.imaging.loading import ImageLike, check_line_shape, load_image
from hctr.inference import pretrained
from hctr.inference.bundle import Bundle
from hctr.inference.reader import Reader
from hctr.records import Gray, Reading
from hctr.workspace.paths import PARAMS, Workspace

if TYPE_CHECKING:
    from hctr.tracking.tracker import Tracker

ModelReference = str | os.PathLike[str] | None
log = logging.getLogger(__name__)


class Recognizer:
    """A trained model that reads images of single text lines. Make one with `load`."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    @classmethod
    def load(cls, model: ModelReference = None, *, device: str = "auto") -> "Recognizer":
        """Loads a bundle folder, `models:/NAME@ALIAS` or `pretrained`.

        The default is the workspace's champion, or the pretrained model if there is none.
        """
        with open_bundle(model) as bundle:
            return cls(bundle.reader(device))

    def read(self, images: Iterable[ImageLike] | ImageLike) -> list[Reading]:
        """One reading per image: a path, encoded bytes, a Pillow image or a uint8 array."""
        if isinstance(images, str | bytes | np.ndarray | io.IOBase) or not isinstance(
            images, Iterable
        ):
            images = [cast(ImageLike, images)]
        lines = (load_line(image, f"image {n}") for n, image in enumerate(images, start=1))
        return list(self._reader.read(lines))


def load_line(source: ImageLike, name: str) -> Gray:
    image = load_image(source, name)
    check_line_shape(image, str(source) if isinstance(source, str | os.PathLike) else name)
    return image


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
