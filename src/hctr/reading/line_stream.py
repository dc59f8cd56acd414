"""From a user's images of lines to their readings, on all cores."""

import logging
import os
import sys
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from hctr.errors import DataError
from hctr.imaging.loading import ImageLike, check_line_shape, load_image, read_image_file
from hctr.parallel import can_fork, map_on_forks
from hctr.reading.predictor import Prediction
from hctr.reading.reader import Reader
from hctr.records import Gray, Reading

_CHUNK_LINES, _CHUNK_BYTES = 16, 1 << 20
_FEWEST_CHUNKS = 4  # that pay for forking
_PAGE_SIDE = 400  # pixels
log = logging.getLogger(__name__)


class _Source(NamedTuple):
    name: str
    content: bytes | Gray | DataError


class _Outcome(NamedTuple):
    reading: Reading | DataError
    remark: str | None = None


def read_lines(
    reader: Reader, images: Iterable[tuple[str, ImageLike]]
) -> Generator[Reading | DataError, None, None]:
    """Takes each image with a name, for which a file has its path. Errors keep their places."""
    for reading, remark in _on_all_cores(reader, (_fetched(*own) for own in images)):
        if remark:
            log.warning("%s", remark)
        yield reading


def _fetched(name: str, image: ImageLike) -> _Source:
    """As it is now, since the caller may fill the same file or array with the next image."""
    try:
        if isinstance(image, str | os.PathLike):
            return _Source(str(image), read_image_file(image))
        return _Source(name, image if isinstance(image, bytes) else load_image(image, name).copy())
    except DataError as error:
        return _Source(name, error)


def _on_all_cores(reader: Reader, sources: Iterator[_Source]) -> Iterator[_Outcome]:
    """Threads share out the network alone, so many lines go to processes where that is safe."""
    if (workers := reader.predictor.processes) < 2 or not can_fork():
        yield from _outcomes(reader, sources)
        return
    chunks = _chunks(sources)
    first = list(islice(chunks, max(workers, _FEWEST_CHUNKS)))
    if len(first) < _FEWEST_CHUNKS or not can_fork():  # making them may have started threads
        yield from _outcomes(reader, chain(*first, chain.from_iterable(chunks)))
        return
    work, workers = partial(_read_chunk, reader), min(workers, len(first))
    for outcomes in map_on_forks(work, _tapered(chain(first, chunks), workers), workers):
        yield from outcomes


def _chunks(sources: Iterable[_Source]) -> Iterator[list[_Source]]:
    chunk, size = list[_Source](), 0
    for source in sources:
        chunk.append(source)
        size += sys.getsizeof(source.content)
        if len(chunk) == _CHUNK_LINES or size > _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _tapered(chunks: Iterable[list[_Source]], workers: int) -> Iterator[list[_Source]]:
    """The last are ever smaller, so that no worker waits long for another to end."""
    held = deque[list[_Source]]()
    for chunk in chunks:
        held.append(chunk)
        if len(held) > 2 * workers:
            yield held.popleft()
    rest = list(chain(*held))
    while rest:
        size = max(1, len(rest) // (2 * workers))
        yield rest[:size]
        del rest[:size]


def _read_chunk(reader: Reader, chunk: list[_Source]) -> list[_Outcome]:
    return list(_outcomes(reader, chunk))


def _outcomes(reader: Reader, sources: Iterable[_Source]) -> Iterator[_Outcome]:
    waiting = deque[tuple[str, tuple[int, ...]] | DataError]()

    def images() -> Iterator[Gray]:
        for name, content in sources:
            try:
                if isinstance(content, DataError):
                    raise content
                check_line_shape(image := load_image(content, name), name)
            except DataError as error:
                waiting.append(error)
            else:
                waiting.append((name, image.shape))
                yield image

    for prediction in reader.predictor.predict(images()):
        while isinstance(line := waiting.popleft(), DataError):
            yield _Outcome(line)
        reading = reader.decode([prediction])[0]
        yield _Outcome(reading, _remark(*line, prediction, reading))
    yield from (_Outcome(error) for error in waiting if isinstance(error, DataError))


def _remark(
    name: str, shape: tuple[int, ...], prediction: Prediction, reading: Reading
) -> str | None:
    """A warning wherever the text alone could mislead."""
    if prediction.is_blank:
        return f"{name} is blank paper."
    if prediction.has_several_lines or min(shape) > max(_PAGE_SIDE, max(shape) / 2.5):
        return (
            f"{name} seems to have several lines, and is read as one. Add --page, or in Python "
            "use read_page."
        )
    if prediction.upside_down == "yes":
        return f"{name} is upside down, and is turned to be read."
    if prediction.upside_down == "maybe":
        return f"{name} may be upside down: it reads as well when turned. Check it."
    if reading.flag:
        return f"{name} {reading.flag}, and is read freely as '{reading.text}'."
    return None if reading.text else f"{name} has ink, but the model reads nothing in it."
