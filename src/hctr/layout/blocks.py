"""Paragraphs, headings, and what stands outside the prose. Boxes are those of a level page."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hctr.layout.merging import Rectangles
from hctr.records import Role

# In line heights.
_PROSE, _INDENT, _SHORT_END, _CENTRED = 6, 0.9, 2.5, 2.5
_ITEM_NUMBER = 1.5
_NUMBER = r"(\d{1,3}|[ivxIVX]{1,5})"
_PAGE_NUMBER = re.compile(
    rf"[-—–－~·.(（]*[Pp]?\.?{_NUMBER}([/／]\d+)?[-—–－~·.)）一]*|第?[\d一二三四五六七八九十]+页.{{0,7}}"
)
_COUNT = re.compile(r"[▲△▼(（]?[1-9]\d{0,2}0字?[)）]?")
_STOPS = "。，、；：！？.,;:!?"


def marginal_notes(boxes: Rectangles) -> NDArray[np.bool_]:
    """Short lines beside the prose. A form's labels stand beside most of its rows, and are none."""
    widths, heights = (boxes[:, 2:] - boxes[:, :2]).T
    notes, is_long = np.zeros(len(boxes), bool), widths > 0.55 * widths.max(initial=0)
    body = boxes[is_long & (widths > _PROSE * heights)]
    if len(body) < 3:
        return notes
    (left, top), (right, bottom) = body[:, :2].min(axis=0), body[:, 2:].max(axis=0)
    height, middles = np.median(body[:, 3] - body[:, 1]), boxes[:, 1::2].mean(axis=1)
    are_in_row = np.abs(middles[:, None] - body[:, 1::2].mean(axis=1)) < 0.3 * height
    is_beside = (middles > top) & (middles < bottom + height) & (widths < 0.45 * (right - left))
    is_number = are_in_row.any(axis=1) & (np.maximum(widths, heights) < _ITEM_NUMBER * height)
    for side in (boxes[:, 2] < left + height / 3, boxes[:, 0] > right - height / 3):
        if are_in_row[side & is_beside].any(axis=0).mean() < 0.6:
            notes |= side & is_beside & ~is_number
    return notes


def numbers_outside(boxes: Rectangles, texts: Sequence[str]) -> dict[int, Role]:
    """The lines that are a page's number, or a count of its characters."""
    texts = ["".join(text.split()) for text in texts]
    is_prose = np.array([sum(map(str.isalpha, text)) > 4 for text in texts], bool)
    is_prose &= np.array([not _PAGE_NUMBER.fullmatch(text) for text in texts], bool)
    if is_prose.sum() < 2:
        return {}
    height, roles = np.median((boxes[:, 3] - boxes[:, 1])[is_prose]), dict[int, Role]()
    for number in np.flatnonzero(~is_prose).tolist():
        box, others = boxes[number], np.delete(boxes, number, axis=0)
        others = others[others[:, 2] - others[:, 0] > 3 * height]
        beyond = max(
            box[1] - others[:, 3].max(initial=0), others[:, 1].min(initial=np.inf) - box[3]
        )
        is_flush = abs(box[0] - boxes[is_prose, 0].min()) < _SHORT_END * height
        if _PAGE_NUMBER.fullmatch(texts[number]) and beyond > is_flush * height:
            roles[number] = "page_number"
        elif _COUNT.fullmatch(texts[number]) and box[3] - box[1] < 0.7 * height:
            roles[number] = "count"
    return roles


def paragraphs(
    boxes: Rectangles, texts: Sequence[str], page_width: float
) -> Iterator[tuple[Role, list[int]]]:
    """Of lines in reading order."""
    for run in _runs(boxes):
        own = boxes[run]
        height, pitches = np.median(own[:, 3] - own[:, 1]), np.diff(own[:, 1::2].mean(axis=1))
        left = np.percentile(own[:, 0], 25, method="lower")
        right = np.percentile(own[:, 2], 75, method="higher")
        # Margins drift down a handwritten page, so an indent is judged by the lines around it.
        around = np.minimum(np.append(left, own[:-1, 0]), np.append(own[1:, 0], np.inf))
        starts = own[:, 0] - np.maximum(around, left - height / 2) > _INDENT * height
        starts |= own[:, 0] - left > 2 * _CENTRED * height
        starts[1:] |= right - own[:-1, 2] > _SHORT_END * height
        starts[1:] |= pitches > 1.6 * np.percentile(pitches, 30) if len(pitches) else False
        # Verse and lists leave much of the page's width unused.
        is_alone = len(run) > 0.7 * len(boxes) and right - left < 0.5 * page_width
        starts[0], is_verse = True, is_alone or right - left < _PROSE * height
        groups = np.split(run, np.flatnonzero(starts | is_verse)[1:])
        for number, group in enumerate(groups):
            box, text = boxes[group[0]], texts[group[0]]
            spare = box[0] - left, right - box[2]
            is_centred = min(spare) > _CENTRED * height and max(spare) < 2.5 * min(spare)
            stands_out = is_centred or (box[3] - box[1] > 1.5 * height and spare[1] > height)
            leads = any(len(x) > 1 or is_verse for x in groups[number + 1 : number + 3])
            is_heading = len(group) == 1 and stands_out and leads and text[-1:] not in _STOPS
            yield "heading" if is_heading else "paragraph", group.tolist()


def _runs(boxes: Rectangles) -> list[NDArray[np.intp]]:
    """In a run, each line stands below the one before it."""
    heights = np.minimum(*((own[:, 3] - own[:, 1]) for own in (boxes[1:], boxes[:-1])))
    is_below = np.diff(boxes[:, 1::2].mean(axis=1)) > 0.4 * heights
    return np.split(np.arange(len(boxes)), np.flatnonzero(~is_below) + 1) if len(boxes) else []
