"""Finding the image that a list or an XML file names, after the files have been moved about."""

import operator
import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import unquote

from hctr.errors import DataError
from hctr.imaging.loading import IMAGE_SUFFIXES, decode_image
from hctr.records import Line, Skip
from hctr.storage.data_files import DataFile
from hctr.storage.text_encodings import readable_path

IMAGE_SUFFIX = f"(?i:{'|'.join(map(re.escape, sorted(IMAGE_SUFFIXES)))})"
"""A regular expression."""
_PROCESSED = (".bin", ".nrm")  # OCRopus and Calamari put these before the suffix


def is_image(name: str) -> bool:
    return posixpath.splitext(name)[1].lower() in IMAGE_SUFFIXES


def find_image(file: DataFile, name: str) -> DataFile:
    """The path may lack its suffix or folder, start elsewhere, or differ in case or accents."""
    name = name.replace("\\", "/")
    if re.match("https?://", name):  # never fetched: its file must lie here
        name = unquote(name.partition("?")[0].partition("://")[2])
        with suppress(DataError):
            return find_image(file, name.replace("://", "/"))
        name = posixpath.basename(name)
    if is_image(name) and file.sibling(name).exists():
        return file.sibling(name)
    above = [f"../{name}"] if is_image(name) and file.sibling(f"../{name}").exists() else []
    if above and "/" in name:
        return file.sibling(above[0])
    wanted = _folded(name).split("/")
    # One path must end the other: test/1.png is no stand-in for train/1.png.
    found = [
        path
        for path in _index(file).get(wanted[-1], [])
        if all(map(operator.eq, _folded(path).split("/")[-2::-1], wanted[-2::-1]))
    ]
    # ORAND-CAR keeps the images of a_train_gt.txt in a_train_images.
    own_folder = file.path.stem.removesuffix("gt").removesuffix("_")
    for is_nearer in (lambda path: "/" not in path, lambda path: path.startswith(own_folder)):
        found = list(filter(is_nearer, found)) or found
    found += above
    if len({_stem(path) for path in found}) > 1:
        raise DataError(f"'{name}' could be {found[0]} or {found[1]}. Write the path in full.")
    if found:
        return file.sibling(found[0])
    if name and file.sibling(name).exists():
        return file.sibling(name)
    raise DataError(f"{file.sibling(name).label} does not exist. Check the path.")


def image_beside(file: DataFile, stem: str) -> DataFile | None:
    """The image in the same folder whose name is `stem` and any suffix."""
    found = [path for path in _index(file).get(_folded(stem), []) if "/" not in path]
    return file.sibling(found[0]) if found else None


def labelled_line(
    find: Callable[[], DataFile], place: str, name: str, text: str, writer: str = ""
) -> Line | Skip:
    try:
        image = find()
        return Line(name, text, decode_image(image.read(), image.label), writer)
    except DataError as error:
        return Skip("bad image", f"{place}: {error}", text=text)


def embedded_line(
    content: bytes, place: str, name: str, text: str, writer: str = ""
) -> Line | Skip:
    try:
        return Line(name, text, decode_image(content, place), writer)
    except DataError as error:
        return Skip("bad image", str(error), text=text)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", readable_path(name)).casefold()


def _stem(path: str) -> str:
    stem = posixpath.splitext(path)[0]
    return posixpath.splitext(stem)[0] if stem.lower().endswith(_PROCESSED) else stem


def _index(file: DataFile) -> dict[str, list[str]]:
    """The images in and below the file's folder, by their names with and without a suffix."""
    key = ("images", file.path.parent)
    if key not in file.memo:
        file.memo[key] = defaultdict(list)
        for path in sorted(filter(is_image, file.neighbours())):
            name = _folded(posixpath.basename(path))
            for form in {name, _stem(name), posixpath.splitext(name)[0]}:
                file.memo[key][form].append(path)
    index: dict[str, list[str]] = file.memo[key]
    return index
