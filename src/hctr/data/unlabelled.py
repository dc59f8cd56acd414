"""Images of lines without texts, for a teacher to label."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.data.ingesting import Entries, Ingestion
from hctr.data.source_files import Listing, files_at, unpacked
from hctr.data.sources import writer_of
from hctr.data.store import UNLABELLED
from hctr.data.tables import Table, TableWriter, image_digest, to_row
from hctr.errors import DataError
from hctr.formats.common.image_lookup import is_image
from hctr.imaging.clean_line import clean_line, has_several_lines
from hctr.imaging.loading import check_line_shape, decode_image
from hctr.progress import track
from hctr.records import Gray, Line, Skip
from hctr.storage.text_encodings import readable_path

_THUMBNAIL = 48, 8  # width and height
_LEAST_CORRELATION, _SHAPE_TOLERANCE = 0.85, 0.1  # different lines stay under 0.8


def write_unlabelled(
    ingestion: Ingestion, train: Table, held_out: Sequence[Table], folder: Path
) -> Entries:
    """Their folder may also hold the images of any split, which must not be taught."""
    seen = set[bytes]().union(*map(ingestion.digests_of, (train, *held_out)))
    lines = (line for table in held_out for line in table)
    held_out_images = LookAlikes((clean_line(line.image) or line).image for line in lines)
    held_out_writers = {writer for table in held_out for writer in table.strings("writer")}
    settings, table = ingestion.settings, TableWriter(folder, UNLABELLED)
    for location in settings.unlabelled:
        for record in _lines_at(location, settings.writer_pattern):
            if isinstance(record, Skip):
                ingestion.skip(record)
            elif (digest := image_digest(row := to_row(record))) in seen:
                ingestion.skipped["unlabelled image that has a label, or a copy"] += 1
            elif record.writer and record.writer in held_out_writers:
                ingestion.skipped["unlabelled image of a held-out writer"] += 1
            elif record.image in held_out_images:
                ingestion.skipped["unlabelled image that looks like a held-out one"] += 1
            else:
                seen.add(digest)
                table.add(row)
    return {UNLABELLED: table.finish()}


def _lines_at(location: str, writer_pattern: str) -> Iterator[Line | Skip]:
    with ExitStack() as archives:
        files = list(unpacked(files_at(location, {}), listing := Listing(), archives))
        images = [file for file in files if is_image(file.label)]
        yield from (Skip("unread archive", str(error)) for error in listing.faults)
        if not images:
            raise DataError(
                f"ingest.unlabelled: {location} holds no images. Name a folder or an archive with "
                "an image for each line."
            )
        for file in (file for file in files if not is_image(file.label)):
            yield Skip("other file among unlabelled images", file.label, is_fault=False)
        for file in track(images, "Reading unlabelled lines"):
            try:
                check_line_shape(image := decode_image(file.read(), file.label), file.label)
            except DataError as error:
                yield Skip("bad image", str(error))
                continue
            name, line = readable_path(file.path.name), clean_line(image)
            if line is None or has_several_lines(line.shades):
                yield Skip("unlabelled image that is not one line", file.label, is_fault=False)
            else:
                yield Line(name, "", line.image, writer_of(name, writer_pattern))


class LookAlikes:
    """Knows a line, cropped to its ink, when scaled or saved anew, unless that moved its crop."""

    def __init__(self, images: Iterable[Gray]) -> None:
        rows = sorted(((_shape(x), _thumbnail(x)) for x in images), key=lambda row: row[0])
        self._shapes = np.array([shape for shape, _ in rows])
        self._thumbnails = np.array([thumbnail for _, thumbnail in rows])

    def __contains__(self, image: Gray) -> bool:
        shape = _shape(image)
        first, end = self._shapes.searchsorted([shape - _SHAPE_TOLERANCE, shape + _SHAPE_TOLERANCE])
        if first == end:
            return False
        return bool((self._thumbnails[first:end] @ _thumbnail(image)).max() > _LEAST_CORRELATION)


def _shape(image: Gray) -> float:
    return float(np.log(image.shape[1] / image.shape[0]))


def _thumbnail(image: Gray) -> NDArray[np.float32]:
    """Less each row's mean, since all lines are darkest in the middle."""
    small = cv2.resize(image, _THUMBNAIL, interpolation=cv2.INTER_AREA).astype(np.float32)
    small -= small.mean(axis=1, keepdims=True)
    return np.asarray(small.ravel() / max(1.0, float(np.linalg.norm(small))), np.float32)
