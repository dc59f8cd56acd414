"""Reading for a user: with a warning wherever the text alone could mislead."""

import logging

from hctr.inference.reader import Prediction, Reader
from hctr.records import PageImage, PageLine, Reading, mean_confidence

_PAGE_SIDE, _DOUBTFUL_PAGE = 400, 0.6
log = logging.getLogger(__name__)


def remark_on_line(
    name: str, shape: tuple[int, ...], prediction: Prediction, reading: Reading
) -> str | None:
    if prediction.is_blank:
        return f"{name} is blank paper."
    if prediction.has_several_lines or min(shape) > max(_PAGE_SIDE, max(shape) / 2.5):
        return (
            f"{name} seems to have several lines, and is read as one. Add --page, or in Python "
            "use read_page."
        )
    return None if reading.text else f"{name} has ink, but the model reads nothing in it."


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
