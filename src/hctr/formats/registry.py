"""Every format that data can be read from, and how its files are recognised."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from hctr.entry_points import registered
from hctr.errors import DataError
from hctr.formats import (
    alto,
    character_folders,
    corrected_sheets,
    cvl,
    gt_pairs,
    hccdoc,
    iam,
    icdar,
    image_list,
    json_lines,
    label_studio,
    labelme,
    lmdb_sets,
    mmocr,
    paddleocr_pages,
    pagexml,
    parquet,
    rimes,
    xlsx,
)
from hctr.formats.common.crop_lines import crop_lines, page_images
from hctr.formats.common.layout import Layout
from hctr.formats.common.rows import Row, read_rows
from hctr.formats.common.table_lines import images_of, lines_of
from hctr.formats.common.xml_files import parse_xml
from hctr.formats.dgr import read_page
from hctr.formats.gnt import read_gnt
from hctr.imaging.loading import IMAGE_SUFFIXES
from hctr.records import Record, Skip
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
    names_splits: bool = False
    """Whether its sets are published with `train`, `validation` and `test` in their paths."""


_Test = Callable[[DataFile], object]
_Layouts = Callable[[DataFile], Iterable[Layout]]
_Rows = Callable[[DataFile], Iterable[Row | Skip]]


def _of_pages(suffixes: Iterable[str], layouts: _Layouts, test: _Test) -> Format:
    return Format(
        suffixes, lambda x: crop_lines(x, layouts(x)), test, lambda x: page_images(x, layouts(x))
    )


def _of_rows(suffixes: Iterable[str], rows: _Rows, test: _Test) -> Format:
    return Format(suffixes, lambda x: lines_of(x, rows(x)), test, lambda x: images_of(x, rows(x)))


def _xml_layouts(file: DataFile) -> Iterator[Layout]:
    if (root := parse_xml(file)).tag not in XML_FORMATS:
        raise DataError(f"{file.label}: <{root.tag}> is not PAGE XML, ALTO or RIMES. Convert it.")
    layouts = list(XML_FORMATS[root.tag].read_layouts(root))
    pages, earlier = Counter(layout.image for layout in layouts), Counter[str]()
    for layout in layouts:
        stem = PurePosixPath(layout.image.replace("\\", "/")).stem or file.path.stem
        earlier[layout.image] += 1
        if pages[layout.image] > 1:  # they are the pages of one TIFF or PDF
            number = earlier[layout.image]
            yield replace(layout, name=f"{stem}-p{number}", frame=number - 1, other_images=(stem,))
        else:
            yield replace(layout, name=stem, other_images=(stem,)) if len(layouts) > 1 else layout


XML_FORMATS = {"PcGts": pagexml, "alto": alto, "DocumentList": rimes}  # by their root element
_XML_ROOT = re.compile(rf"<(?:\w+:)?({'|'.join(XML_FORMATS)})[\s>]")
_LISTS, _JSON = (".txt", ".tsv", ".lst", ".csv", ".list", ""), (".json",)
_EXPORTS = (*_JSON, ".csv", ".tsv")
XML = _of_pages((".xml",), _xml_layouts, lambda file: _XML_ROOT.search(file.start()))
LIST = replace(_of_rows(_LISTS, read_rows, image_list.is_list), read=image_list.read_list)
_SHEETS = _of_rows((".xlsx", ".xlsm"), xlsx.read_rows, xlsx.is_label_sheet)
_JSON_LINES = _of_rows((".jsonl", ".json", ".txt"), json_lines.read_rows, json_lines.is_json_lines)
_JSON_LINES = replace(_JSON_LINES, names_splits=True)


def _if_named(format: Format) -> Format:
    """Whatever a file holds that the user names, reading it says more than passing it over."""
    return replace(format, recognize=lambda _: True, only_by_name=True)


# The first that recognises a file reads it.
FORMATS = (
    Format((".gnt",), read_gnt, holds_glyphs=True),
    Format((".dgrl", ".dgr"), read_page),
    Format((".parquet",), parquet.read_parquet, names_splits=True),
    Format(
        (".mdb",), lmdb_sets.read_lmdb, lambda x: x.path.name != lmdb_sets.LOCK, names_splits=True
    ),
    XML,
    Format(
        corrected_sheets.SUFFIXES,
        corrected_sheets.read_corrected,
        corrected_sheets.is_corrected,
        corrected_sheets.sheets_and_form,
    ),
    _SHEETS,
    Format(_EXPORTS, label_studio.read_export, label_studio.is_export, label_studio.export_images),
    Format(_JSON, mmocr.read_mmocr, mmocr.is_mmocr, mmocr.mmocr_images, names_splits=True),
    replace(_of_pages(_JSON, hccdoc.read_layouts, hccdoc.is_hccdoc), names_splits=True),
    _of_pages(_JSON, labelme.read_layouts, labelme.is_labelme),
    _JSON_LINES,
    Format(
        _LISTS,
        paddleocr_pages.read_page_list,
        paddleocr_pages.is_page_list,
        paddleocr_pages.listed_pages,
    ),
    Format(
        (".txt",),
        paddleocr_pages.refuse_checked_images,
        paddleocr_pages.is_checked_images,
        only_by_name=True,
    ),
    _of_pages((".txt",), icdar.read_layouts, icdar.is_icdar),
    Format((".txt",), gt_pairs.read_pair, gt_pairs.is_gt_pair, gt_pairs.paired_images),
    Format((".docx",), gt_pairs.read_pair, gt_pairs.is_word_pair, gt_pairs.paired_images),
    Format(_LISTS, iam.read_iam, iam.is_iam_index, iam.iam_files),
    Format((*_LISTS, ".uttlist"), iam.read_iam, iam.is_iam_split, iam.iam_files, only_by_name=True),
    Format(_LISTS, iam.refuse_words, iam.is_iam_words, only_by_name=True),
    replace(
        LIST,
        recognize=lambda file: file.path.name == "metadata.csv" and image_list.is_list(file),
        names_splits=True,
    ),
    LIST,
    Format((".txt",), gt_pairs.read_pair, gt_pairs.is_plain_pair, gt_pairs.paired_images),
    *map(_if_named, (XML, LIST, _SHEETS, _JSON_LINES)),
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


def all_formats() -> tuple[Format, ...]:
    """Those of plug-ins come first, since our lists take almost any text file."""
    return *registered("formats", Format).values(), *FORMATS
