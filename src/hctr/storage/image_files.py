"""The images among the files and folders that a user names."""

import logging
from collections import Counter
from collections.abc import Iterator, Set
from pathlib import Path

from natsort import natsorted

from hctr.errors import DataError
from hctr.storage.data_files import files_under

OUR_IMAGES = (".overlay.png", ".rendered.png")
_NAMED_FILES = 20
log = logging.getLogger(__name__)


def files_in(places: list[Path], suffixes: Set[str]) -> Iterator[Path]:
    """A folder's files come in the order of their numbers: 2 before 10."""
    for place in places:
        files, others = list[Path](), list[str]()
        for file in natsorted(files_under(place), key=lambda file: file.with_suffix("").parts):
            is_ours = file.name.endswith(OUR_IMAGES)
            if file == place or (file.suffix.lower() in suffixes and not is_ours):
                files.append(file)
            else:
                others.append(str(file.relative_to(place)))
        if others:
            # Labels come by the thousand, and must not hide the one file of another kind.
            kinds = Counter(Path(name).suffix.lower() for name in others)
            named = [name for name in others if kinds[Path(name).suffix.lower()] <= _NAMED_FILES]
            named += [f"{n:,} files *{kind}" for kind, n in kinds.items() if n > _NAMED_FILES]
            hint = " For PDF, add --page." if ".pdf" in kinds else ""
            log.warning(
                "%s: passed over, since they are not images to read: %s.%s",
                place,
                ", ".join(named),
                hint,
            )
        if not files:
            raise DataError(f"{place} holds no images. Name a folder with PNG, JPEG or TIFF files.")
        yield from files
