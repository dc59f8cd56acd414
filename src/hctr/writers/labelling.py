"""Readings to correct in Label Studio or PPOCRLabel, the least sure first."""

import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hctr.errors import HctrError
from hctr.imaging.loading import encode_png
from hctr.layout.turning import Turn
from hctr.reading.documents import PageRun, ReadPage
from hctr.records import PageReading, outline_of
from hctr.storage.atomic_files import write_atomically
from hctr.storage.text_encodings import readable_path
from hctr.writers import label_studio, ppocrlabel
from hctr.writers.base import Writer

_SHOWN_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")  # by a browser and by PPOCRLabel alike
OnCopy = Callable[[str], None]
"""Is told the name in the folder of each image, before it is copied there."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabellingWriter(Writer):
    """One list for all pages, whose name is the `suffix`."""

    is_studio: bool = False

    def _listing(self, pages: Iterable[PageReading]) -> str:
        return (label_studio.encode_tasks if self.is_studio else ppocrlabel.encode_page_list)(pages)

    def stream(self, run: PageRun) -> Iterator[str]:
        yield self._listing(sorted(map(_in_place, run.pages()), key=lambda page: page.confidence))

    def export(
        self, pages: Iterable[ReadPage], output: Path, on_copy: OnCopy = lambda _: None
    ) -> bytes:
        """Writes all that the list needs beside it, and returns the list."""
        (output := output.resolve()).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", output) as scratch:
            staged = [_staged(page, output, Path(scratch), self.is_studio) for page in pages]
            listing = self._listing(_placed(staged, output, self.is_studio, on_copy)).encode()
        if self.is_studio:
            write_atomically(output / label_studio.CONFIG, label_studio.CONFIG_XML.encode())
        else:  # PPOCRLabel keeps only checked pages in its labels, and takes the others from here
            write_atomically(output / ppocrlabel.UNCHECKED_LABELS, listing)
        log.info("hctr's docs/labelling.md says how to correct these readings.")
        return listing


def _can_be_shown(page: ReadPage) -> bool:
    is_plain = not re.search("[\0-\x1f\udc80-\udcff]", str(page.path))
    return is_plain and page.path.suffix.lower() in _SHOWN_SUFFIXES


def _in_place(page: ReadPage) -> PageReading:
    if not _can_be_shown(page) or page.reading.orientation:
        raise HctrError(
            f"{page.path} needs an upright copy for the tool. Give a folder with --output."
        )
    return replace(page.reading, image=page.path.resolve().as_posix())


def _staged(page: ReadPage, output: Path, scratch: Path, is_studio: bool) -> PageReading:
    """With the path of an upright image in `output`, or of one in `scratch` to move there."""
    reading, path = page.reading, page.path.resolve()
    stem = re.sub("[\0-\x1f]", "_", readable_path(page.stem))
    if _can_be_shown(page) and not reading.orientation:
        if path.parent == output or (is_studio and path.is_relative_to(output)):
            return replace(reading, image=str(path))
        (copy := scratch / f"{stem}{path.suffix.lower()}").write_bytes(path.read_bytes())
        return replace(reading, image=str(copy))
    turn = Turn.of(page.image, -np.radians(reading.orientation))
    image = turn.apply(page.image)
    (copy := scratch / f"{stem}.png").write_bytes(encode_png(image))
    lines = (
        replace(x, outline=outline_of(turn.forward(np.array(x.outline)))) for x in reading.lines
    )
    place = str(copy), reading.page, image.shape[1], image.shape[0]
    return PageReading(*place, tuple(lines), model=reading.model)


def _placed(
    pages: list[PageReading], output: Path, is_studio: bool, on_copy: OnCopy
) -> Iterator[PageReading]:
    for rank, page in enumerate(sorted(pages, key=lambda page: page.confidence), start=1):
        path = Path(page.image)
        if path.parent.suffix == ".partial":
            ranked = ppocrlabel.ranked_name(path.name, rank)
            target = _free(path, output / "images" / path.name if is_studio else output / ranked)
            on_copy(target.relative_to(output).as_posix())
            path = path.replace(target)
        yield replace(page, image=(path.relative_to(output) if is_studio else path).as_posix())


def _free(path: Path, target: Path) -> Path:
    """An earlier export may name another image that lies there."""
    target.parent.mkdir(exist_ok=True)
    while target.exists() and target.read_bytes() != path.read_bytes():
        target = target.with_stem(f"{target.stem}-2")
    return target
