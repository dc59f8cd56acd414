"""Reading whole pages with a line model and the classical line finder."""

from hctr.errors import DataError
from hctr.images import check_line_shape
from hctr.inference.reader import LineReader
from hctr.pages.finder import find_lines
from hctr.records import PageLine, Picture


def read_page(reader: LineReader, picture: Picture, name: str) -> tuple[list[PageLine], list[str]]:
    """The lines in reading order, and a message for each that could not be read."""
    found, errors = [], []
    for number, line in enumerate(find_lines(picture), start=1):
        try:
            check_line_shape(line.image, f"{name}, line {number}")
            found.append(line)
        except DataError as error:
            errors.append(str(error))
    readings = zip(found, reader.read(line.image for line in found), strict=True)
    return [PageLine(read.text, read.confidence, line.outline) for line, read in readings], errors
