"""The Python interface for reading lines."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np

from hctr.errors import HctrError
from hctr.images import ImageLike, check_line_shape, load_image
from hctr.inference.bundle import Bundle
from hctr.inference.reader import Reader
from hctr.records import Gray, Reading
from hctr.workspace import PARAMS, Workspace

ModelReference = str | os.PathLike[str] | None


class Recognizer:
    """A trained model that reads pictures of single text lines. Make one with `load`."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    @classmethod
    def load(cls, model: ModelReference = None, *, device: str = "auto") -> "Recognizer":
        """Loads a bundle folder, `models:/NAME@ALIAS`, or by default the workspace's champion."""
        with open_bundle(model) as bundle:
            return cls(bundle.reader(device))

    def read(self, images: Iterable[ImageLike] | ImageLike) -> list[Reading]:
        """One reading per picture: a path, encoded bytes, a Pillow image or a uint8 array."""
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
    if model is not None and not str(model).startswith("models:"):
        yield Bundle.open(Path(model))
        return
    # Only the registry needs these, and they take seconds to import.
    from hctr.settings.base import validated
    from hctr.settings.params import TrackingSettings, read_yaml
    from hctr.tracking.registry import default_model, fetch_bundle
    from hctr.tracking.tracker import Tracker

    workspace, settings = Workspace.around(Path.cwd()), TrackingSettings()
    if model is None:
        if workspace is None:
            raise HctrError(
                f"No model is named, and {Path.cwd()} is not in a workspace. Name a bundle folder "
                "or models:/NAME@ALIAS."
            )
        values = read_yaml(workspace.root / PARAMS)
        section = values.get("tracking") if isinstance(values, dict) else None
        settings = validated(TrackingSettings, section, f"{PARAMS}: tracking")
    tracker = Tracker(settings, workspace.root if workspace else Path.cwd())
    with fetch_bundle(tracker, str(model or default_model(tracker, pages))) as bundle:
        yield bundle
