"""Finding a source's files, and deciding for each whether to read it or why not."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hctr.errors import DataError
from hctr.formats import character_folders, gt_pairs, lmdb_sets, paddleocr_pages
from hctr.formats.common.crop_lines import page_stem
from hctr.formats.common.image_lookup import is_image
from hctr.formats.own_readings import is_uncorrected
from hctr.formats.registry import IMAGE_FORMATS, XML, Format, all_formats
from hctr.storage import s3
from hctr.storage.archives import archive_kind, archive_stem, open_members
from hctr.storage.data_files import DataFile, DiskFile, S3File, files_under, is_hidden

Readable = tuple[DataFile, Format]
_BY_PRODUCTS = (lmdb_sets.LOCK, paddleocr_pages.UNCHECKED_LABELS)


@dataclass
class Listing:
    readable: list[Readable] = field(default_factory=list)
    others: dict[str, str] = field(default_factory=dict)
    """By their labels, why they are passed over unless a readable file names them."""
    faults: list[DataError] = field(default_factory=list)
    """Of archives that cannot be opened."""


def list_source(location: str, memo: dict[Any, Any], stack: ExitStack) -> Listing:
    listing, given = Listing(), files_at(location, memo)
    is_named = len(given) == 1 and Path(given[0].label) == Path(location)
    files = list(unpacked(given, listing, stack))
    found = recognized(files, all_formats(), is_named and files == given)
    if not found:
        character_folders.refuse_misleading_folders(location, files)
        found = recognized(files, IMAGE_FORMATS)
    if all(format.read is character_folders.read_unlabelled for _, format in found):
        raise next(iter(listing.faults), None) or _nothing_to_read(location, files)
    listing.readable = _without_copies(found)
    taken, known = ({file.label for file, _ in own} for own in (listing.readable, found))
    for file in (file for file in files if file.label not in taken):
        is_copy = file.label in known
        listing.others[file.label] = "copy of other labels" if is_copy else _reason(file)
    return listing


def _reason(file: DataFile) -> str:
    if file.path.name in _BY_PRODUCTS or paddleocr_pages.is_by_product(file):
        return "by-product of the tool that made the labels"
    return "image that no label names" if is_image(file.label) else "file in no known format"


def _nothing_to_read(location: str, files: list[DataFile]) -> DataError:
    kinds = sorted({file.path.suffix.lower() or file.path.name for file in files})
    held = f", only {', '.join(kinds[:8])} files without labels that it knows" if files else ""
    return DataError(
        f"{location} holds no data that hctr reads{held}. Give a list of images and texts, pages "
        "with outlines, CASIA's files, or another format of hctr's docs/data.md."
    )


def files_at(location: str, memo: dict[Any, Any]) -> list[DataFile]:
    if s3.is_s3(location):
        urls = (url for url, _ in sorted(s3.list_objects(location)))
        return [S3File(url, memo=memo) for url in urls if not any(map(is_hidden, url.split("/")))]
    path = Path(location)
    if not (location and path.exists()):
        raise DataError(f"{location or repr(location)} does not exist. Check the path.")
    return [DiskFile(file, memo=memo) for file in files_under(path) if file.is_file()]


def unpacked(files: list[DataFile], listing: Listing, stack: ExitStack) -> Iterator[DataFile]:
    labels = {file.label for file in files}
    for file in files:
        if not archive_kind(file):
            yield file
            continue
        folder = file.sibling(archive_stem(file)).label
        try:
            members = open_members(file, stack)
            starts = "", f"{archive_stem(file)}/"
            places = ([start + own.member for own in members] for start in starts)
            is_unpacked = any(
                all(file.sibling(x).label in labels for x in own)
                for own in places
                if own and own != [file.path.name]
            )
        except DataError as error:
            members = []
            is_unpacked = any(x.startswith((f"{folder}/", folder + os.sep)) for x in labels)
            if not is_unpacked:
                listing.faults.append(error)
        if is_unpacked:
            listing.others[file.label] = "archive that lies unpacked beside it"
        else:
            yield from unpacked(list(members), listing, stack)


def recognized(
    files: Iterable[DataFile], formats: Iterable[Format], is_named: bool = False
) -> list[Readable]:
    found = []
    for file in files:
        suffix = file.path.suffix.lower()
        if not is_named and paddleocr_pages.is_by_product(file):
            continue
        possible = (f for f in formats if suffix in f.suffixes and (is_named or not f.only_by_name))
        if known := next((known for known in possible if known.recognize(file)), None):
            found.append((file, known))
    return found


def _without_copies(found: list[Readable]) -> list[Readable]:
    """Tools export a page as both page/x.xml and alto/x.xml, and hctr adds its own x.page.xml."""
    kept: dict[object, Readable] = {}
    for file, format in found:
        key: object = file.label
        if format is XML:
            folder = file.path.parent
            folder = folder.parent if folder.name.lower() in ("page", "alto") else folder
            key = (folder, page_stem(file))
        # What a tool has saved beside our reading is its correction.
        if key not in kept or _distrust(file) < _distrust(kept[key][0]):
            kept[key] = file, format
    # XML beside a page's transcription may be nothing but a model's own reading.
    for file, format in found:
        key = file.path.parent, re.sub(r"(?i)(\.rendered)?(\.gt)?$", "", file.path.stem)
        if format.read is gt_pairs.read_pair and key in kept:
            with suppress(DataError):
                if "\n" in gt_pairs.transcription(file):
                    del kept[key]
    return _without_listed_pairs(list(kept.values()))


def _distrust(file: DataFile) -> tuple[bool, bool]:
    return is_uncorrected(file), file.path.name.lower().endswith((".page.xml", ".alto.xml"))


def _without_listed_pairs(found: list[Readable]) -> list[Readable]:
    """A folder may label an image twice: in a file of its own, and in a list."""
    if not any(format.read is gt_pairs.read_pair for _, format in found):
        return found
    listed: set[str] = set()
    for file, format in found:
        if format.companions and format.read is not gt_pairs.read_pair and format is not XML:
            with suppress(DataError):  # reading it will say what is wrong
                listed |= {os.path.normpath(x.label) for x in format.companions(file)}

    def is_listed_pair(file: DataFile, format: Format) -> bool:
        images = gt_pairs.paired_images(file) if format.read is gt_pairs.read_pair else ()
        return any(os.path.normpath(image.label) in listed for image in images)

    return [own for own in found if not (listed and is_listed_pair(*own))]
