"""Further pictures of a line, whose readings vote: each width has errors of its own."""

import cv2
import numpy as np

from hctr.imaging.preprocess import level_line, prepare_line
from hctr.records import Gray
from hctr.settings.model import PreprocessSettings

_WIDTHS, _LEVELLED_WIDTH = (0.6, 0.8, 1.0), 0.7
SHORTEST = 3  # heights; without neighbours, only its shape tells 曰 from 日


def vote_views(
    line: Gray, height: int, stride: int, preprocess: PreprocessSettings, squeeze: float
) -> list[Gray]:
    """`line` is clean, and is read at `squeeze` already. No view must be squeezed again."""
    plain, level = (prepare_line(x, height, preprocess) for x in (line, level_line(line, height)))
    if plain.shape[1] < SHORTEST * height:
        return []
    views = [*((plain, share) for share in _WIDTHS if share != squeeze), (level, _LEVELLED_WIDTH)]
    sizes = [
        (max(1, round(own.shape[1] * share / stride)) * stride, height) for own, share in views
    ]
    return [np.asarray(cv2.resize(own, size)) for (own, _), size in zip(views, sizes, strict=True)]
