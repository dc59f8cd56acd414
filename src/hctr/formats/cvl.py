"""CVL: images of digit strings and words, whose text and writer are in the file's name."""

import re
from collections.abc import Iterator

from hctr.formats.common.image_lookup import labelled_line
from hctr.records import Record
from hctr.storage.data_files import DataFile

_CVL_NAMES = (
    re.compile(r"(?P<text>\d+)-(?P<writer>\d{4})-\d\d"),  # digit strings
    re.compile(r"(?P<writer>\d{4})-\d+-\d+-\d+-(?P<text>.+)"),  # words
)


def cvl_name(file: DataFile) -> re.Match[str] | None:
    return next(filter(None, (name.fullmatch(file.path.stem) for name in _CVL_NAMES)), None)


def read_cvl(file: DataFile) -> Iterator[Record]:
    name = cvl_name(file)
    assert name is not None
    yield labelled_line(lambda: file, file.label, file.path.name, name["text"], name["writer"])
