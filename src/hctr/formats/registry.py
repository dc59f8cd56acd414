"""Every format that data can be read from, and how its files are recognised."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from hctr.errors import DataError
from hctr.formats import (
    alto,
    character_folders,
    cvl,
    gt_pairs,
    iam,
    image_list,
    label_studio,
    paddleocr_pages,
    pagexml,
    rimes,
)
from hctr.formats.common.crop_lines import crop_lines, page_images
from hctr.formats.common.layout import Layout
from hctr.formats.common.xml_files import parse_xml
from hctr.formats.dgr import read_page
from hctr.formats.gnt import read_gnt
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.records import Record
from hctr.storage.data_files import DataFile


@dataclass(frozen=True)
class Format:
    suffixes: Iterable[str]
    read: Callable[[DataFile], Iterator[Record]]
    recognize: Callable[[DataFile], object] = lambda _: True
    companions: Callable[[DataFile], Iterable[DataFile]] | None = None
    """The other files that reading it opens."""
    holds_glyphs: bool = False
    only_by_name: bool = False
    """Passed over in folders and archives."""


def _layouts(file: DataFile) -> list[Layout]:
    if (root := parse_xml(file)).tag not in XML_FORMATS:
        raise DataError(f"{file.label}: <{root.tag}> is not PAGE XML, ALTO or RIMES. Convert it.")
    layouts = list(XML_FORMATS[root.tag].read_layouts(root))
    if len({layout.image for layout in layouts}) < len(layouts):
        raise DataError(f"{file.label}: several pages share one image. Export a file for each.")
    if len(layouts) == 1:
        return layouts
    return [replace(x, name=PurePosixPath(x.image.replace("\\", "/")).stem) for x in layouts]


def read_xml(file: DataFile) -> Iterator[Record]:
    return crop_lines(file, _layouts(file))


def _xml_images(file: DataFile) -> Iterator[DataFile]:
    return page_images(file, _layouts(file))


XML_FORMATS = {"PcGts": pagexml, "alto": alto, "DocumentList": rimes}  # by their root element
_XML_ROOT = re.compile(rf"<(?:\w+:)?({'|'.join(XML_FORMATS)})[\s>]")
_LISTS = (".txt", ".tsv", ".lst", ".csv", ".list", "")
# The first that recognises a file reads it.
FORMATS = (
    Format((".gnt",), read_gnt, holds_glyphs=True),
    Format((".dgrl", ".dgr"), read_page),
    Format((".xml",), read_xml, lambda file: _XML_ROOT.search(file.start()), _xml_images),
    Format((".xml",), read_xml, companions=_xml_images, only_by_name=True),
    Format(
        (".json", ".csv", ".tsv"),
        label_studio.read_export,
        label_studio.is_export,
        label_studio.export_images,
    ),
    Format(
        _LISTS,
        paddleocr_pages.read_page_list,
        paddleocr_pages.is_page_list,
        paddleocr_pages.listed_pages,
    ),
    Format(
        (".txt",),
        paddleocr_pages.refuse_checked_images,
        lambda file: file.path.name == paddleocr_pages.CHECKED_IMAGES,
        only_by_name=True,
    ),
    Format((".txt",), gt_pairs.read_pair, gt_pairs.is_gt_pair, gt_pairs.paired_images),
    Format(_LISTS, iam.read_iam, iam.is_iam_index, iam.iam_files),
    Format((*_LISTS, ".uttlist"), iam.read_iam, iam.is_iam_split, iam.iam_files, only_by_name=True),
    Format(_LISTS, iam.refuse_words, iam.is_iam_words, only_by_name=True),
    Format(_LISTS, image_list.read_list, image_list.is_list, image_list.listed_images),
    Format((".txt",), gt_pairs.read_pair, gt_pairs.is_plain_pair, gt_pairs.paired_images),
    Format(_LISTS, image_list.read_list, companions=image_list.listed_images, only_by_name=True),
)
# Images stand for themselves only in a source where no other file describes them.
IMAGE_FORMATS = (
    Format(IMAGE_SUFFIXES, cvl.read_cvl, cvl.cvl_name),
    Format(
        IMAGE_SUFFIXES,
        character_folders.read_folder_glyph,
        character_folders.folder_character,
        holds_glyphs=True,
    ),
    Format(IMAGE_SUFFIXES, character_folders.read_unlabelled, holds_glyphs=True),
)
