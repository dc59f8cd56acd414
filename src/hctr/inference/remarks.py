"""Reading for a user: with a warning wherever the text alone could mislead."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator

from hctr.inference.reader import Reader
from hctr.records import Gray, PageImage, PageLine, Reading, mean_confidence

_PAGE_SIDE, _DOUBTFUL_PAGE = 400, 0.6
log = logging.getLogger(__name__)


def read_lines(reader: Reader, lines: Iterable[tuple[str, Gray]]) -> Iterator[Reading]:
    """Takes each image with its name."""
    waiting = deque[tuple[str, tuple[int, ...]]]()

    def images() -> Iterator[Gray]:
        for name, image in lines:
            waiting.append((name, image.shape))
            yield image

    for prediction in reader.predict(images()):
        (name, shape), reading = waiting.popleft(), reader.decode(prediction)
        is_like_a_page = min(shape) > max(_PAGE_SIDE, max(shape) / 2.5)
        if prediction.is_blank:
            log.warning("%s is blank paper.", name)
        elif prediction.has_several_lines or is_like_a_page:
            log.warning(
                "%s seems to have several lines, and is read as one. Add --page, or in Python "
                "use read_page.",
                name,
            )
        elif not reading.text:
            log.warning("%s has ink, but the model reads nothing in it.", name)
        yield reading


def read_page(reader: Reader, image: PageImage, name: str, errors: list[str]) -> list[PageLine]:
    lines = reader.read_page(image, errors)
    if not lines:
        log.warning("%s: no writing is found.", name)
    elif (confidence := mean_confidence(lines)) < _DOUBTFUL_PAGE:
        log.warning(
            "%s is read with a confidence of only %.2f. Check its lines with --overlay, and that "
            "the model knows such writing.",
            *(name, confidence),
        )
    return lines
