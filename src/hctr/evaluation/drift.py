"""Holding unlabelled lines against a model's validation lines."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hctr.bundle.lineage import LineProfile
from hctr.evaluation.metrics import Comparison
from hctr.imaging.clean_line import clean_line
from hctr.records import Gray, PageLine, Reading

FEWEST_LINES = 20
MOST_REFERENCE_LINES = 500
# A signal must be beyond chance, and also large: new writers always differ a little.
_CHANCE = 0.001
_CONFIDENCE_SHIFT, _IMAGE_SHIFT, _ACCEPTED_DROP, _ERROR_RATIO = 0.2, 0.5, 0.15, 2
_BEYOND_CHANCE = 3.1  # standard errors
_SURE = 0.9  # where the model promises no error rate
_IMAGE_MEASURES = "height", "aspect", "ink", "stroke", "contrast"
Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Signal:
    """Means over validation and over the new lines. Of an image's measure, the medians."""

    validation: float
    new: float
    drifted: bool


@dataclass(frozen=True)
class Drift:
    drifted: bool
    estimated_cer: float
    validation_cer: float
    lines: int
    signals: dict[str, Signal]


def measure_image(image: Gray) -> dict[str, float]:
    """Of its writing, so that margins do not count. Blank paper has none."""
    if (line := clean_line(image)) is None:
        return {}
    dark, paper = np.percentile(line.image, [1, 90])
    is_ink, (height, width) = line.image <= (dark + paper) / 2, line.image.shape
    depths = cv2.distanceTransform(np.pad(is_ink, 1).astype(np.uint8), cv2.DIST_L2, 3)
    stroke = 2 * float(depths.sum()) / is_ink.sum() / height
    values = height, width / height, is_ink.mean(), stroke, paper - dark
    return dict(zip(_IMAGE_MEASURES, map(float, values), strict=True))


def measure_reading(line: Reading | PageLine | Comparison) -> dict[str, float]:
    text = line.prediction if isinstance(line, Comparison) else line.text
    sure = line.confidence if line.line_confidence is None else line.line_confidence
    return {"length": len(text), "confidence": line.confidence, "line_confidence": sure}


def profile_of(rows: Iterable[dict[str, float]]) -> LineProfile:
    profile = LineProfile()
    for row in rows:
        for name, value in row.items():
            profile.setdefault(name, []).append(float(f"{value:.5g}"))
    return profile


def reference_of(scored: Sequence[Comparison], images: Iterable[Gray]) -> LineProfile:
    """Of labelled lines. A page model's have no images of their own."""
    rows = (measure_reading(x) | {"edits": x.edits, "characters": len(x.truth)} for x in scored)
    return profile_of(rows) | profile_of(map(measure_image, images))


def detect_drift(reference: LineProfile, new: LineProfile, threshold: float | None) -> Drift:
    """`threshold` is the line confidence from which a line is accepted."""
    old, now = ({name: np.array(x) for name, x in own.items()} for own in (reference, new))
    old_sure, sure = old["line_confidence"], now["line_confidence"]
    is_less_sure = _shifted(old_sure, sure, _CONFIDENCE_SHIFT, only_down=True)
    least = _SURE if threshold is None else threshold
    signals = {
        "confidence": Signal(float(old_sure.mean()), float(sure.mean()), is_less_sure),
        "accepted": _accepted(old_sure >= least, sure >= least),
        "estimated_cer": _errors(old, now),
    }
    for name in (name for name in _IMAGE_MEASURES if name in old and name in now):
        before, after = float(np.median(old[name])), float(np.median(now[name]))
        # Where validation hardly varies, any trifle would part the two completely.
        is_large = abs(after - before) > 0.1 * before
        signals[name] = Signal(
            before, after, is_large and _shifted(old[name], now[name], _IMAGE_SHIFT)
        )
    errors, drifted = signals["estimated_cer"], any(own.drifted for own in signals.values())
    return Drift(drifted, errors.new, errors.validation, len(sure), signals)


def _shifted(old: Numbers, new: Numbers, least: float, only_down: bool = False) -> bool:
    """By Kolmogorov and Smirnov's distance between the two distributions."""
    points = np.concatenate([old, new])
    before, after = (np.sort(x).searchsorted(points, "right") / len(x) for x in (old, new))
    distance = (after - before if only_down else abs(after - before)).max()
    by_chance = math.sqrt(math.log(2 / _CHANCE) / 2 * (1 / len(old) + 1 / len(new)))
    return bool(distance > max(least, by_chance))


def _accepted(old: NDArray[np.bool_], new: NDArray[np.bool_]) -> Signal:
    before, after, pooled = old.mean(), new.mean(), np.concatenate([old, new])
    error = math.sqrt(pooled.var() * (1 / len(old) + 1 / len(new)))
    has_fallen = before - after > max(_ACCEPTED_DROP, _BEYOND_CHANCE * error)
    return Signal(float(before), float(after), bool(has_fallen))


def _doubt(lines: dict[str, Numbers]) -> tuple[float, float]:
    """The errors that the model expects in a character, and the standard error of that."""
    lengths = lines["length"].clip(1)  # ink that reads as nothing is an error at least
    expected = np.where(lines["length"], lengths * (1 - lines["confidence"]), 1)
    rate = expected.sum() / lengths.sum()
    return float(rate), float(np.linalg.norm(expected - rate * lengths) / lengths.sum())


def _errors(old: dict[str, Numbers], new: dict[str, Numbers]) -> Signal:
    """The doubt, scaled by the errors that came with it in validation, which include deletions."""
    (before, old_error), (after, error) = _doubt(old), _doubt(new)
    edits, characters = old["edits"].sum(), max(1, old["characters"].sum())
    scale = (edits + 1) / (before * characters + 1)
    is_clear = after - before > _BEYOND_CHANCE * math.hypot(old_error, error)
    has_risen = is_clear and after > _ERROR_RATIO * before
    return Signal(float(edits / characters), float(min(1, scale * after)), has_risen)
