"""Making the stored synthetic lines and pages, on as many cores as it is worth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hctr.data.tables import Row, Table, to_row
from hctr.machine import usable_cores
from hctr.parallel import map_on_spawns
from hctr.records import Line, Page
from hctr.settings.data import SynthesizeSettings
from hctr.synthesis.line_synthesizer import LineSynthesizer
from hctr.synthesis.page_synthesizer import PageSynthesizer

_CHUNK_LINES, _LINES_WORTH_A_PROCESS, _LINES_LIKE_A_PAGE = 200, 2000, 20


@dataclass
class Maker:
    """Makes line or page number n from the seed and n alone, whichever process is asked."""

    lines: LineSynthesizer
    real_pages: Table
    settings: SynthesizeSettings

    @cached_property
    def _pages(self) -> PageSynthesizer:
        return PageSynthesizer(self.lines, self.real_pages)

    def __reduce__(self) -> tuple[object, ...]:
        return Maker, (self.lines, self.real_pages, self.settings)

    def pair(self, number: int) -> tuple[int, Line]:
        """A template's index, and the line made from it."""
        rng = np.random.default_rng([self.settings.seed, number])
        template = int(rng.integers(len(self.lines.templates)))
        height = self.lines.height_for(template, self.settings.height, self.settings.enlarge)
        line = self.lines.make(template, height, rng)
        return template, replace(line, name=f"synthetic-{number}")

    def page(self, number: int) -> Page:
        rng = np.random.default_rng([self.settings.seed, number, 1])
        return self._pages.whole_page(f"synthetic-page-{number}", rng)

    def rows(self, numbers: range, pages: bool) -> list[Row]:
        return [to_row(self.page(n) if pages else self.pair(n)[1]) for n in numbers]


def make_rows(maker: Maker, count: int, pages: bool) -> Iterator[Row]:
    cost, numbers = _LINES_LIKE_A_PAGE if pages else 1, range(count)
    step = _CHUNK_LINES // cost
    chunks = [numbers[start : start + step] for start in numbers[::step]]
    workers = maker.settings.workers or min(usable_cores(), count * cost // _LINES_WORTH_A_PROCESS)
    work = partial(maker.rows, pages=pages)
    made = map_on_spawns(work, chunks, workers) if workers > 1 and count else map(work, chunks)
    for rows in made:
        yield from rows
