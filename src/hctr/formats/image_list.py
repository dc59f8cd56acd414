"""Image lists, a row for each line: ours, CSV, ORAND-CAR's, PaddleOCR's, PyLaia's and Intel's."""

import re
from collections.abc import Iterator
from contextlib import suppress

from hctr.errors import DataError
from hctr.formats.common.image_lookup import find_image, is_image
from hctr.formats.common.rows import Row, names_images, read_rows
from hctr.formats.common.table_lines import lines_of
from hctr.formats.iam import is_iam_words
from hctr.records import Record
from hctr.storage.data_files import DataFile


def read_list(file: DataFile) -> Iterator[Record]:
    rows = list(read_rows(file))
    if not rows:
        problem = "has a header and no rows" if file.start().strip(" \t,;\n") else "is empty"
        raise DataError(f"{file.label} {problem}. Give each image a row with its path and text.")
    for row in rows:
        if isinstance(row, Row) and row.text.startswith("[{") and '"points"' in row.text:
            raise DataError(
                f"{row.place}: this row outlines a page's lines, and those before it do not. Keep "
                "PaddleOCR's lists for detection and for recognition in files of their own."
            )
    return lines_of(file, rows)


def is_list(file: DataFile) -> bool:
    start = file.start()
    if is_iam_words(file):
        return False
    if names_images(file):
        return True
    # PyLaia's rows start with an image's name without its suffix.
    names = re.findall(r"^([^\s,;]{1,255})[ \t,;]+\S", start, re.MULTILINE)[:5]
    for name in names if len(names) > 1 else ():
        with suppress(DataError):
            return is_image(find_image(file, name).path.name)
    return False
