"""From images of lines to what a network sees in them, before any decoding."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np

from hctr.alphabet import BLANK, Alphabet
from hctr.decoding.greedy import evidence
from hctr.decoding.lattice import Lattice
from hctr.engines.onnx_engine import Finish, OnnxEngine
from hctr.imaging.preprocess import prepare_line
from hctr.machine import usable_threads
from hctr.parallel import map_on_threads
from hctr.reading.crossed_out import without_crossed_out
from hctr.reading.latin_spaces import with_latin_spaces
from hctr.reading.line_views import View, line_views, upside_down_view
from hctr.reading.squeezing import SqueezedEngine
from hctr.reading.unread_ink import count_unread
from hctr.reading.upside_down import Verdict, is_promising, is_suspect, middle_piece, verdict
from hctr.reading.votes import vote_views
from hctr.records import Box, Gray
from hctr.settings.model import PreprocessSettings

_NOTHING = Lattice(
    np.array([BLANK]), np.ones(1, np.float32), [[(BLANK, 1.0)]], np.ones(1, np.float32)
)


class Prediction(NamedTuple):
    """A line before decoding. Its frames start at the left of `area`."""

    lattice: Lattice
    area: Box
    frame_width: float
    to_image: Callable[[Box], Box] | None = None
    """For a box, if the line was turned to be read."""
    has_several_lines: bool = False
    image: Gray | None = None
    """The clean line, until it has had its closer look."""
    upside_down: Verdict = "no"

    @property
    def is_blank(self) -> bool:
        return self.lattice is _NOTHING


class Engine(Protocol):
    """Runs a line network, and gives the results in order."""

    @property
    def stride(self) -> int: ...

    @property
    def processes(self) -> int: ...

    def run(self, lines: Iterable[Gray], finish: Finish[Lattice]) -> Iterator[Lattice]: ...


@dataclass(frozen=True)
class Predictor(ABC):
    height: int
    preprocess: PreprocessSettings
    keeps_rules: bool = field(default=False, kw_only=True)
    depth: tuple[int, float] | None = field(default=None, kw_only=True)
    """Of the candidates that it keeps, which scorers need."""
    if_upside_down: Literal["turn", "warn", "ignore"] = field(default="ignore", kw_only=True)
    is_deep: bool = field(default=False, kw_only=True)
    """Whether it keeps the further candidates that a constraint needs."""

    @property
    def processes(self) -> int:
        """How many are worth forking for many lines. With 1, it uses the cores by itself."""
        return 1

    def at_full_width(self, engine: OnnxEngine) -> "Predictor":
        """If it squeezes lines for that engine, one that does not."""
        return self

    @property
    def _finish(self) -> Finish[Lattice]:
        return partial(Lattice.of, depth=self.depth, is_deep=self.is_deep)

    @abstractmethod
    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        """For each clean line in order, its frames and the share of its width that one takes."""

    def predict(self, images: Iterable[Gray]) -> Iterator[Prediction]:
        """One for each line's image, in order. Holds a bounded number of them at a time."""
        # Cleaning is partly Python, so a thread of it is worth while only for several of a network.
        cleaning = partial(line_views, keep_rules=self.keeps_rules)
        views = map_on_threads(cleaning, images, usable_threads() // 2)
        return self.look_closer(self.predict_best(views), on_page=False)

    def look_closer(self, lines: Iterable[Prediction], on_page: bool) -> Iterator[Prediction]:
        return (line._replace(image=None) for line in lines)

    def predict_best(self, lines: Iterable[list[View]]) -> Iterator[Prediction]:
        """Of each line's views, the one that reads best. A blank line has none."""
        waiting = deque[list[View]]()

        def images() -> Iterator[Gray]:
            for views in lines:
                waiting.append(views)
                yield from (view.image for view in views)

        def blanks() -> Iterator[Prediction]:
            while waiting and not waiting[0]:
                waiting.popleft()
                yield Prediction(_NOTHING, (0, 0, 1, 1), 1)

        results = self._run(images())
        for first in results:
            yield from blanks()
            views = waiting.popleft()
            own = [first, *(next(results) for _ in views[1:])]
            scores = [evidence(x) + view.lead for (x, _), view in zip(own, views, strict=True)]
            view, (lattice, share) = views[best := int(np.argmax(scores))], own[best]
            frame_width = share * (view.area[2] - view.area[0])
            yield Prediction(
                lattice, view.area, frame_width, view.to_image, view.has_several_lines, view.image
            )
        yield from blanks()


@dataclass(frozen=True)
class LinePredictor(Predictor):
    engine: Engine
    alphabet: Alphabet | None = field(default=None, kw_only=True)
    """Given it, a line is turned upright and gets its Latin spaces."""
    skips_crossed_out: bool = field(default=False, kw_only=True)
    votes: Literal["never", "on pages", "always"] = field(default="never", kw_only=True)

    @property
    def processes(self) -> int:
        return self.engine.processes

    def at_full_width(self, engine: OnnxEngine) -> Predictor:
        is_own = isinstance(self.engine, SqueezedEngine) and self.engine.engine is engine
        return replace(self, engine=engine) if is_own else self

    def _run(self, lines: Iterable[Gray]) -> Iterator[tuple[Lattice, float]]:
        widths = deque[int]()

        def prepared() -> Iterator[Gray]:
            for line in lines:
                line = prepare_line(line, self.height, self.preprocess)
                widths.append(line.shape[1])
                yield line

        for lattice in self.engine.run(prepared(), self._finish):
            yield lattice, self.engine.stride / widths.popleft() / lattice.squeeze

    def look_closer(self, lines: Iterable[Prediction], on_page: bool) -> Iterator[Prediction]:
        """Sets a line upright, blanks what is crossed out, and adds spaces and the votes."""
        votes = self.votes == "always" or (on_page and self.votes == "on pages")
        engine, squeeze = self.engine, 1.0
        if isinstance(self.engine, SqueezedEngine):
            engine, squeeze = self.engine.engine, self.engine.squeeze

        def read(image: Gray) -> Lattice:
            (lattice,) = engine.run(
                [prepare_line(image, self.height, self.preprocess)], self._finish
            )
            return lattice

        for line in lines:
            if self.alphabet and self.if_upside_down != "ignore" and not on_page:
                line = self._upright(line, self.alphabet)
            lattice, image = line.lattice, line.image
            if image is not None and self.alphabet:
                share = line.frame_width / (line.area[2] - line.area[0])
                if self.skips_crossed_out:
                    lattice = without_crossed_out(image, lattice, share, self.alphabet)
                if unread := count_unread(image, lattice, share):
                    lattice = replace(lattice, unread=unread)
                lattice = with_latin_spaces(image, lattice, share, self.alphabet, read)
            if image is not None and votes:
                views = vote_views(image, self.height, engine.stride, self.preprocess, squeeze)
                lattice = replace(lattice, votes=tuple(engine.run(views, self._finish)))
            yield line._replace(lattice=lattice, image=None)

    def _upright(self, line: Prediction, alphabet: Alphabet) -> Prediction:
        if line.image is None or line.to_image or line.has_several_lines:
            return line
        if not is_suspect(line.lattice, line.image.shape[1] / len(line.image), alphabet):
            return line
        view = upside_down_view(line.image, line.area)
        if (piece := middle_piece(view.image)) is not None:
            ((lattice, _),) = self._run([piece])
            if not is_promising(lattice, line.lattice, alphabet):
                return line
        (turned,) = self.predict_best([[view]])
        answer = verdict(line.lattice, turned.lattice, alphabet)
        if answer == "yes" and self.if_upside_down == "warn":
            answer = "maybe"
        return (turned if answer == "yes" else line)._replace(upside_down=answer)
