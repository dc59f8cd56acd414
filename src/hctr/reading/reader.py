"""Reading lines and pages with a model. Validation, evaluation and users all go through this."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from hctr.decoding.constraints import Constraint
from hctr.decoding.decoder import Decoder, Scorer
from hctr.decoding.lattice import BEAM_DEPTH, Peak
from hctr.layout.bands import Band
from hctr.layout.turning import Turn
from hctr.reading.assembly import PageContent, assemble
from hctr.reading.guided import Guide
from hctr.reading.orientation import Judge
from hctr.reading.page_state import PageState, Pipeline
from hctr.reading.predictor import Prediction, Predictor
from hctr.records import Gray, ModelId, PageImage, PageLine, Reading


@dataclass(frozen=True)
class Reader:
    predictor: Predictor
    decoder: Decoder
    pipeline: Pipeline
    judge: Judge = field(default_factory=Judge)
    guide: Guide | None = None
    max_error: float | None = None
    model: ModelId | None = None

    def constrained(self, constraint: Constraint | None) -> "Reader":
        """In place of its own. Decode what its own predictor saw, which keeps more candidates."""
        return self.guided(constraint, self.guide.alternatives if self.guide else 0)

    def guided(self, constraint: Constraint | None, alternatives: int) -> "Reader":
        is_guided = bool(constraint or alternatives)
        guide = Guide(constraint, alternatives, self.decoder.alphabet) if is_guided else None
        return replace(self, predictor=replace(self.predictor, is_deep=is_guided), guide=guide)

    def with_scorers(self, *scorers: Scorer) -> "Reader":
        """In place of its own. It keeps the lattices' candidates, so that others can be tried."""
        predictor = replace(self.predictor, depth=self.predictor.depth or BEAM_DEPTH)
        return replace(self, predictor=predictor, decoder=replace(self.decoder, scorers=scorers))

    def without(self, name: str) -> "Reader | None":
        """None if it has no scorer of that name."""
        rest = [scorer for scorer in self.decoder.scorers if scorer.name != name]
        return self.with_scorers(*rest) if len(rest) < len(self.decoder.scorers) else None

    def read(self, images: Iterable[Gray]) -> Iterator[Reading]:
        return (self.decode([own])[0] for own in self.predictor.predict(images))

    def decode(self, lines: Sequence[Prediction]) -> list[Reading]:
        """Of lines that follow each other."""
        return list(map(self._reading, lines, self.decoder.decode([x.lattice for x in lines])))

    def _reading(self, line: Prediction, peaks: list[Peak]) -> Reading:
        free = self._free_reading(line, peaks)
        reading = self.guide.revised(line, free) if self.guide else free
        reading = replace(reading, model=self.model)
        if self.max_error is not None:
            # Validation was read freely, so it vouches only for what a constraint leaves alone.
            least = self.decoder.threshold(self.max_error)
            is_sure = least is not None and (free.line_confidence or 0) >= least
            is_free = reading.text == free.text and not reading.flag
            reading = replace(reading, accepted=is_sure and is_free)
        if line.to_image is None:
            return reading
        placed = (replace(own, box=line.to_image(own.box)) for own in reading.characters)
        return replace(reading, characters=tuple(placed))

    def _free_reading(self, line: Prediction, peaks: list[Peak]) -> Reading:
        if line.is_blank:
            return Reading("", 1.0, line_confidence=1.0)
        calibrated = self.decoder.calibrated(peaks)
        reading = line.lattice.reading(
            calibrated, self.decoder.alphabet, line.area, line.frame_width
        )
        chance = self.decoder.line_confidence(line.lattice, peaks) if reading.text else 0.0
        return replace(reading, line_confidence=chance)

    def run_pipeline(self, image: PageImage, bands: Sequence[Band] | None = None) -> PageState:
        """Up to decoding, for the lines that it finds or for those at `bands`."""
        page = PageState(image, self.predictor, self.judge, Turn.of(image, 0), bands or ())
        page.line_height = self.pipeline.line_height
        for step in self.pipeline.steps if bands is None else self.pipeline.at_bands:
            step(page)
        return page

    def read_content(self, image: PageImage, errors: list[str] | None = None) -> PageContent:
        """Lines that cannot be read go to `errors`."""
        page = self.run_pipeline(image)
        if errors is not None:
            errors += page.errors
        return self.content_of(page)

    def content_of(self, page: PageState) -> PageContent:
        return assemble(page, self.decode, self.pipeline.keeps_empty_lines)

    def read_page(self, image: PageImage, errors: list[str] | None = None) -> list[PageLine]:
        return list(self.read_content(image, errors).lines)
