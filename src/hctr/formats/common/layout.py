"""A page as its file describes it: the name of its image, and the text and outline of each line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class OutlinedText:
    id: str
    text: str
    points: list[float]
    """x and y in turn. Empty if they are missing or not numbers."""
    degrees: float = 0
    """By which the writing is turned clockwise, if the file says so."""
    is_vertical: bool = False
    baseline: Sequence[float] = ()
    """For a line without an outline."""


@dataclass(frozen=True)
class Layout:
    image: str
    size: list[float]
    """The width and height that the points refer to, if stated."""
    lines: list[OutlinedText]
    is_in_pixels: bool = True
    name: str = ""
    """The page's, if its file holds several. Otherwise it is named after the file."""
    other_images: tuple[str, ...] = ()
    """Further names under which its image may be found."""
    frame: int | None = None
    """Which page of a TIFF or a PDF it is, from 0."""
    content: bytes | None = None
    """The image, if the file holds it."""


def image_named(name: str, path: str | None) -> str:
    """The path that hctr noted beside the bare name, unless that is now another image's."""
    return path if path and name == path.replace("\\", "/").rpartition("/")[2] else name


def numbers_in(*texts: str | None) -> list[float]:
    try:
        numbers = [float(x) for text in texts for x in (text or "?").replace(",", " ").split()]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def flat_numbers(*values: object) -> list[float]:
    """Of JSON: numbers, or lists of them, or lists of pairs. Empty if there is anything else."""
    for _ in range(2):
        values = tuple(x for own in values for x in (own if isinstance(own, list) else [own]))
    is_plain = all(isinstance(x, int | float | str) for x in values)
    return numbers_in(*map(str, values)) if is_plain else []


def rectangle(left: float, top: float, right: float, bottom: float) -> list[float]:
    return [left, top, right, top, right, bottom, left, bottom]


def right_angle(degrees: float) -> int:
    """The nearest. Tools disagree on the sign of a slight skew, and outlines show it anyway."""
    return round(degrees / 90) * 90
