"""Any models on the same lines, each against the first."""

import base64
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hctr.evaluation.analysis import align
from hctr.evaluation.comparison import paired_difference
from hctr.evaluation.metrics import Comparison, edits_by_row, figures_of
from hctr.evaluation.report import render
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.imaging.loading import encode_png
from hctr.records import Gray, ModelId

_SHOWN_LINES, _IMAGE_HEIGHT, _PAGE_HEIGHT = 50, 48, 480


@dataclass(frozen=True)
class ComparedModel:
    """`difference` is its CER less the first model's, and has a paired 95% interval."""

    model: str
    version: str | None
    hash: str
    lines: int
    cer: float
    cer_low: float
    cer_high: float
    difference: float
    difference_low: float
    difference_high: float
    better: int
    worse: int
    """The lines in which it makes fewer errors than the first model, and more."""


def changed_lines(
    lines: Sequence[Comparison], first: Sequence[Comparison]
) -> list[tuple[Comparison, Comparison]]:
    """Each before and after, from the greatest gain to the greatest loss."""
    # What is found on a page and is no true line has no counterpart.
    before = {(own.row, own.name): own for own in first if own.truth}
    pairs = ((before[x.row, x.name], x) for x in lines if (x.row, x.name) in before)
    return sorted(
        (x for x in pairs if x[0].edits != x[1].edits), key=lambda x: x[1].edits - x[0].edits
    )


def against_first(
    name: str, model: ModelId, lines: Sequence[Comparison], first: Sequence[Comparison]
) -> ComparedModel:
    figures, changed = figures_of(lines), changed_lines(lines, first)
    paired = paired_difference(np.array(edits_by_row(lines)), np.array(edits_by_row(first)))
    better = sum(after.edits < before.edits for before, after in changed)
    return ComparedModel(
        name,
        model.version,
        model.hash,
        **{key: figures[key] for key in ("lines", "cer", "cer_low", "cer_high")},
        difference=paired["difference"],
        difference_low=paired["low"],
        difference_high=paired["high"],
        better=better,
        worse=len(changed) - better,
    )


def shown_lines(
    lines: Sequence[Comparison], first: Sequence[Comparison]
) -> dict[str, list[tuple[Comparison, Comparison]]]:
    changed = changed_lines(lines, first)
    return {
        "worse": [(old, new) for old, new in changed[::-1] if new.edits > old.edits][:_SHOWN_LINES],
        "better": [(old, new) for old, new in changed if new.edits < old.edits][:_SHOWN_LINES],
    }


def render_changes(
    models: Sequence[ComparedModel],
    scored: Sequence[Sequence[Comparison]],
    images: Iterable[Gray],
    are_pages: bool,
) -> bytes:
    """`images` are those of all rows again, of which only the shown ones are kept."""
    shown = [shown_lines(lines, scored[0]) for lines in scored[1:]]
    wanted = defaultdict(set)
    for _, line in (pair for own in shown for pairs in own.values() for pair in pairs):
        wanted[line.row].add(line.box)
    pictures = {}
    for row, image in enumerate(images):
        for box in wanted.get(row, ()):
            left, top, right, bottom = (max(0, edge) for edge in box or (0, 0, *image.shape[::-1]))
            part = image[top : bottom + 1, left : right + 1]
            height = _PAGE_HEIGHT if are_pages and not box else _IMAGE_HEIGHT
            png = encode_png(scale_to_height(part if part.size else image, height))
            pictures[row, box] = base64.b64encode(png).decode()
    values = {"models": models, "shown": shown, "pictures": pictures, "align": align}
    return render("changes.html", simulated=False, **values)
