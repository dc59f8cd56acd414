"""From a page and its plain transcription to labelled lines."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hctr.data.alignment import align
from hctr.layout.overlay import draw_overlay
from hctr.reading.page_state import PageState
from hctr.reading.page_steps import line_pipeline
from hctr.reading.reader import Reader
from hctr.records import Line, Page, Record, Skip
from hctr.storage.atomic_files import write_atomically

_KEPT, _LEFT_OUT = "#009e73", "#d55e00"
log = logging.getLogger(__name__)


@dataclass
class Aligner:
    open_reader: Callable[[], Reader]
    overlays: Path
    pages: list[dict[str, Any]] = field(default_factory=list)
    """For the report: what became of each page."""

    @cached_property
    def _reader(self) -> Reader:
        # Its lines are stored, so they are cut for any network.
        return replace(self.open_reader(), pipeline=line_pipeline("auto"))

    def records(self, page: Page, place: str) -> Iterator[Record]:
        """The lines that align surely, a Skip for each other one, and the page with outlines."""
        state = self._reader.run_pipeline(page.image)
        readings = self._reader.decode([line.prediction for line in state.lines])
        found = align(readings, "\n".join(page.texts))
        strips, left_out = {id(strip.band): strip.image for strip in state.strips}, []
        rows = zip(state.lines, readings, found.labels, found.doubts, strict=True)
        for number, (line, reading, label, doubt) in enumerate(rows, start=1):
            if label:
                image = np.ascontiguousarray(np.rot90(strips[id(line.band)], -line.is_vertical))
                name = f"{page.name}-L{number}"
                yield Line(name, label, image, page.writer, page.name, None, line.is_vertical)
            else:
                left_out.append({"line": number, "read": reading.text, "reason": str(doubt)})
                yield Skip("line that does not align surely", place, is_fault=False)
        if found.is_other_page or not any(found.labels):
            cause = "belongs to another page" if found.is_other_page else "fits no line surely"
            log.warning("%s: the text %s, and is not trained on. Check its image.", place, cause)
            yield Skip("transcription that does not fit its page", place, is_fault=False)
        elif not (state.upright.angle or any(line.is_vertical for line in state.lines)):
            yield _outlined(page, state, found.labels)
        colours = [_KEPT if label else _LEFT_OUT for label in found.labels]
        overlay = re.sub(r"[^\w-]", "_", f"{len(self.pages) + 1:04}-{page.name}")[:80] + ".png"
        drawn = draw_overlay(page.image, [line.band.outline for line in state.lines], colours)
        write_atomically(self.overlays / overlay, drawn)
        facts: dict[str, Any] = {
            "file": place,
            "overlay": overlay,
            "kept": len(readings) - len(left_out),
        }
        facts |= {"left_out": left_out, "unused_text": found.unused}
        self.pages.append(facts | {"is_other_page": found.is_other_page})


def _outlined(page: Page, state: PageState, labels: tuple[str | None, ...]) -> Page:
    """Lines without a label are covered: they would teach the spotter to miss lines."""
    outlines, hidden = [line.band.outline for line in state.lines], np.zeros_like(page.image)
    for label, outline in sorted(zip(map(bool, labels), outlines, strict=True)):
        cv2.fillPoly(hidden, [np.array(outline, np.int32)], (0 if label else 1,))
    image = np.where(hidden, np.uint8(np.median(page.image[::8, ::8])), page.image)
    texts, kept = zip(*(own for own in zip(labels, outlines, strict=True) if own[0]), strict=True)
    return replace(page, image=image, texts=texts, outlines=kept)
