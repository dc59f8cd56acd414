"""The steps that set apart what is not a page's own text: coloured ink, and pale ink."""

from collections.abc import Sequence
from itertools import combinations, compress

import cv2
import numpy as np

from hctr.decoding.greedy import decode_greedy, evidence
from hctr.imaging.clean_line import clean_line
from hctr.layout.bands import Band, Points
from hctr.layout.coloured_ink import Layer, is_printed, separate_colours
from hctr.layout.joining import join_bands
from hctr.layout.order import order_of_bands
from hctr.layout.pale_ink import depth_of, separate_pale
from hctr.layout.strips import cut_strip
from hctr.reading.orientation import Judge, main_angle
from hctr.reading.page_state import Aside, DetectedLine, PageState, Strip
from hctr.reading.text_detector import detect_bands
from hctr.records import Gray, Role

_PALE = 0.66  # of the depth of the page's darkest lines
_LIKE = 1.5  # times the depth of the back's lines; pencil on the front is darker
_ASLANT = np.radians(12)  # off the writing, and off a right angle to it
_PROBES, _PROBE_LENGTH = 4, 8  # pale lines, and heights of each
_LEGIBLE = 0.4  # evidence for each character


def clean(page: PageState) -> None:
    page.image, page.layers = separate_colours(page.image)


def remove_pale(page: PageState) -> None:
    """Pale lines are the page's own, as pencil is, unless they show themselves to be foreign."""
    lines = [band for band in page.bands if band.length > 1.5 * band.height]
    depths = np.array([depth_of(page.image, band) for band in lines])
    long = [x for x, band in zip(depths, lines, strict=True) if band.length > 3 * band.height]
    is_pale = depths < _PALE * (darkest := np.percentile(long or [0], 90, method="higher"))
    if not is_pale.any():
        return
    pale, dark = list(compress(lines, is_pale)), list(compress(lines, ~is_pale))
    role, is_foreign = _foreign(page, pale, dark, depths[is_pale])
    if not role:
        return
    foreign, spared = list(compress(pale, is_foreign)), list(compress(pale, ~is_foreign))
    deepest = np.percentile(depths[is_pale][is_foreign], 70)
    depth = min(1.25 * deepest + 0.04, (deepest + darkest) / 2)
    size = 1.5 * max(np.median([band.height for band in own]) for own in (foreign, dark))
    page.image, alone = separate_pale(page.image, depth, size, spared)
    rim = cv2.convexHull(np.vstack([band.polygon for band in foreign]).astype(np.float32))[:, 0]
    longest = sorted(foreign, key=lambda band: -band.length)[:_PROBES]
    read = _legible(page, alone, longest) if role == "watermark" else []
    best = sorted(read, key=lambda line: -evidence(line.prediction.lattice))[:1]
    page.asides.append(Aside(role, rim.astype(float), best))
    page.bands = detect_bands(page.image)


def _foreign(
    page: PageState, pale: Sequence[Band], dark: Sequence[Band], depths: Points
) -> tuple[Role | None, np.ndarray]:
    """What some of the pale bands are, and which."""
    turns = np.array([band.angle for band in pale]) - main_angle(dark)
    is_aslant = np.abs(np.sin(2 * turns)) > np.sin(2 * _ASLANT)
    is_large = np.array([band.height for band in pale]) > 2 * max(x.height for x in dark)
    marks = list(compress(pale, is_aslant | is_large))
    if len(marks) > 3 or (marks and is_printed(255 - _strip(page, marks[0], 30))):
        return "watermark", is_aslant | is_large | (
            np.array([x.length / x.height for x in pale]) < 3
        )
    longest = sorted(pale, key=lambda band: -band.length / band.height)[:_PROBES]
    probes = [_strip(page, band) for band in longest]
    is_back = np.array([_is_mirrored(own, page.judge) for own in probes])
    if is_back.sum() > (len(probes) > 2):
        usual = np.median([depth_of(page.image, band) for band in compress(longest, is_back)])
        return "show_through", depths < _LIKE * usual
    if len(pale) > 2 and _is_repeated(probes, page.judge) and _is_page_wide(pale, dark):
        return "watermark", np.array([is_printed(255 - _strip(page, x, 30)) for x in pale])
    return None, is_aslant


def _strip(page: PageState, band: Band, length: float = _PROBE_LENGTH) -> Gray:
    share = min(1.0, length * band.height / band.length) / 2
    strip = cut_strip(page.image, band.part(0.5 - share, 0.5 + share, 4))
    return line.image if (line := clean_line(strip, True)) else strip


def _is_mirrored(strip: Gray, judge: Judge) -> bool:
    """The page may lie either way up."""
    if (plain := judge(strip)) > 0.7 * strip.shape[1] / len(strip):
        return False
    plain = max(plain, judge(strip[::-1, ::-1]))
    return any(judge(own) > plain + 0.5 for own in (strip[:, ::-1], strip[::-1]))


def _is_repeated(strips: Sequence[Gray], judge: Judge) -> bool:
    if sum(is_printed(255 - strip) for strip in strips) < 3:
        return False
    texts = [{peak.label for peak in decode_greedy(judge.lattice(x))} for x in strips]
    return sum(2 * len(a & b) > len(a | b) > 1 for a, b in combinations(texts, 2)) > 2


def _is_page_wide(pale: Sequence[Band], dark: Sequence[Band]) -> bool:
    """Grey text on a screen repeats too, but beside print."""
    spread = [np.ptp(np.vstack([x.polygon for x in own]), axis=0) for own in (pale, dark)]
    return bool((spread[0] > 0.8 * spread[1]).all())


def read_layers(page: PageState) -> None:
    for layer in page.layers:
        lines = _legible(page, layer.image, _bands_of(layer, page))
        page.asides.append(Aside(layer.role, layer.outline, lines))


def _bands_of(layer: Layer, page: PageState) -> list[Band]:
    if layer.role == "seal" and (ring := _ring(layer)):
        return [ring]
    image = page.upright.apply(layer.image)
    left, top, width, height = cv2.boundingRect((image < 200).view(np.uint8))
    if not width:
        return []
    bands = join_bands(detect_bands(image[top : top + height, left : left + width]))

    def placed(points: Points) -> Points:
        return page.upright.back(points + np.array([left, top]))

    return [bands[index].moved(placed) for index in order_of_bands(bands)]


def _ring(layer: Layer) -> Band | None:
    """Of a round seal, whose text runs clockwise inside its rim, from its widest gap on."""
    if len(layer.outline) < 8:
        return None
    centre, axes, degrees = cv2.fitEllipse(layer.outline.astype(np.float32))
    area = cv2.contourArea(layer.outline.astype(np.float32))
    box = np.prod(cv2.minAreaRect(layer.outline.astype(np.float32))[1])
    if area > 0.87 * box:
        return None
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def arc(turns: Points) -> Band:
        ways = np.column_stack([np.cos(turns), np.sin(turns)])
        edges = (ways * (np.array(axes) - inset * min(axes)) / 2 for inset in (0.09, 0.45))
        return Band(*(own @ [[cosine, sine], [-sine, cosine]] + centre for own in edges))

    ink = (255 - cut_strip(layer.image, arc(np.linspace(0, 2 * np.pi, 37)))).mean(axis=0)
    reach = np.ones(len(ink) // 10)
    gap = np.convolve(np.tile(ink, 3), reach, "same")[len(ink) : -len(ink)].argmin()
    return arc(2 * np.pi * (gap / len(ink) + np.linspace(0.03, 0.97, 37)))


def _legible(page: PageState, image: Gray, bands: Sequence[Band]) -> list[DetectedLine]:
    lines, _ = page.read([Strip(band, cut_strip(image, band)) for band in bands])
    lattices = (line.prediction.lattice for line in lines)
    return list(compress(lines, (evidence(x) > _LEGIBLE * len(decode_greedy(x)) for x in lattices)))
