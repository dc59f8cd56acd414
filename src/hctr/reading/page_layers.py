"""The steps that set apart what is not a page's own text: coloured ink, and pale ink."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import cv2
import numpy as np

from hctr.decoding.greedy import decode_greedy, evidence
from hctr.imaging.clean_line import clean_line
from hctr.layout.bands import Band, Points
from hctr.layout.coloured_ink import Layer, is_printed, separate_colours
from hctr.layout.joining import join_bands, without_splinters
from hctr.layout.kernels import shared_area
from hctr.layout.order import order_of_bands
from hctr.layout.pale_ink import Tones, separate_pale
from hctr.layout.strips import cut_strip
from hctr.reading.orientation import main_angle
from hctr.reading.page_state import Aside, DetectedLine, PageState, Strip
from hctr.reading.page_tables import fill_empty_cell
from hctr.reading.text_detector import detect_bands
from hctr.records import Gray, Role

_PALE = 0.66  # of the depth of the page's darkest lines
_LIKE = 1.5  # times the depth of foreign lines; darker ones are pencil
_ASLANT = np.radians(12)  # off the writing, and off a right angle to it
_PROBES, _PROBE_LENGTH = 4, 8  # pale lines, and heights of each
_LEAST_COVER = 0.06  # of a character's square; a rule covers less
_FEW = 1.5  # characters' worth of evidence
_LEGIBLE = 0.4  # evidence for each character


def clean(page: PageState) -> None:
    page.image, page.layers = separate_colours(page.image)


def remove_pale(page: PageState) -> None:
    """Pale lines are the page's own, as pencil is, unless they show themselves to be foreign."""
    lines = [Tones.of(page.image, band) for band in page.bands if band.length > 1.5 * band.height]
    long = [
        float(np.sort(line.depths)[int(0.7 * len(line.depths))])
        for line in lines
        if len(line.depths) >= 3
    ]
    darkest = float(np.percentile(long or [0], 90, method="higher"))
    pale = [line for line in lines if line.depth < _PALE * darkest]
    if not (dark := [line for line in lines if line.depth >= _PALE * darkest]):
        return
    role: Role = "watermark"
    foreign = _aslant(page, pale, dark, _PALE * darkest) or _repeated(page, lines, _PALE * darkest)
    if not foreign:
        role, foreign = "show_through", _mirrored(page, pale, darkest)
    if not foreign:
        return
    usual = np.percentile([line.depth for line in foreign], 70)
    depth = min(1.25 * usual + 0.04, (usual + darkest) / 2)
    # Other pale lines are pencil.
    spared = [x.band for x in pale if len(x.depths) > 3 and not any(_touch(x, y) for y in foreign)]
    size = 1.5 * max(np.median([x.band.height for x in own]) for own in (foreign, dark))
    page.image, alone = separate_pale(page.image, depth, size, spared)
    rim = cv2.convexHull(np.vstack([x.band.polygon for x in foreign]).astype(np.float32))[:, 0]
    read = _legible(page, alone, [x.band for x in _longest(foreign)]) if role == "watermark" else []
    best = sorted(read, key=lambda line: -evidence(line.prediction.lattice))[:1]
    page.asides.append(Aside(role, rim.astype(float), best))
    page.bands = detect_bands(page.image)


def _touch(first: Tones, second: Tones) -> bool:
    return shared_area(first.band, second.band) > 0.5 * second.band.length * second.band.height


def _longest(lines: Sequence[Tones]) -> list[Tones]:
    return sorted(lines, key=lambda line: -len(line.depths))[:_PROBES]


def _aslant(
    page: PageState, pale: Sequence[Tones], dark: Sequence[Tones], palest: float
) -> list[Tones]:
    """Or much larger than the writing. A note in pencil may be either, but keeps clear of it."""
    angle, height = main_angle([x.band for x in dark]), max(x.band.height for x in dark)
    turns = np.abs(np.sin(2 * (np.array([line.band.angle for line in pale]) - angle)))
    marks = [
        line
        for line, turn in zip(pale, turns, strict=True)
        if turn > np.sin(2 * _ASLANT) or line.band.height > 2 * height
    ]
    strips = [_strip(page, line.band) for line in _longest(marks)]
    if not any(page.judge(own) > _FEW for x in strips for own in (x, x[::-1, ::-1])):
        return []
    is_mark = len(marks) > 3 or any(is_printed(255 - strip) for strip in strips)
    return marks if is_mark or _lies_under(marks, dark, palest) else []


def _repeated(page: PageState, lines: Sequence[Tones], palest: float) -> list[Tones]:
    """The same words, also under the writing. A form's grey labels only stand beside it."""
    parts = [part for line in lines for part in line.paler_parts(palest)]
    if len(parts) < 3 or not _lies_under(parts, lines, palest):
        return []
    read = (decode_greedy(page.judge.lattice(_strip(page, x.band, 30))) for x in _longest(parts))
    texts = ([peak.label for peak in peaks] for peaks in read)
    triples = Counter(tuple(own[i : i + 3]) for own in texts for i in range(len(own) - 2))
    return _as_pale(parts, parts) if max(triples.values(), default=0) > 2 else []


def _lies_under(marks: Sequence[Tones], lines: Sequence[Tones], palest: float) -> bool:
    depth = float(np.median([mark.depth for mark in marks]))
    usual = np.percentile(np.concatenate([mark.shares_of(depth) for mark in marks]), 70)
    under = np.concatenate([line.shares_of(depth)[line.depths > palest] for line in lines])
    return bool(usual > _LEAST_COVER and (under > 0.3 * usual).sum() > 3)


def _as_pale(lines: Sequence[Tones], models: Sequence[Tones]) -> list[Tones]:
    return [line for line in lines if line.depth < _LIKE * np.median([x.depth for x in models])]


def _mirrored(page: PageState, pale: Sequence[Tones], darkest: float) -> list[Tones]:
    """The page may lie either way up. Blurred by the paper, the back may be legible no way."""
    probes, back, own = _longest(pale), list[Tones](), 0
    for line in probes:
        strip = _strip(page, line.band)
        lead = 0.3 if line.depth < _PALE / 2 * darkest else _FEW
        others = strip[:, ::-1], strip[::-1]
        if (plain := page.judge(strip)) < 0.5 * strip.shape[1] / len(strip):
            mirrored = max(map(page.judge, others)) - lead
            back += [line] * (mirrored > max(0, plain) and mirrored > page.judge(strip[::-1, ::-1]))
        if (own := own + (not back)) > 1:
            return []
    return _as_pale(pale, back) if len(back) > (len(probes) > 2) else []


def _strip(page: PageState, band: Band, length: float = _PROBE_LENGTH) -> Gray:
    share = min(1.0, length * band.height / band.length) / 2
    strip = cut_strip(page.image, band.part(0.5 - share, 0.5 + share, 4))
    return line.image if (line := clean_line(strip, True)) else strip


def read_layers(page: PageState) -> None:
    for layer in page.layers:
        lines = _legible(page, layer.image, _bands_of(layer, page))
        rest = []
        for line in lines:
            if layer.role == "correction" and fill_empty_cell(page, line):
                page.strips.append(Strip(line.band, cut_strip(layer.image, line.band)))
            else:
                rest.append(line)
        if rest or not lines:
            page.asides.append(Aside(layer.role, layer.outline, rest))


def _bands_of(layer: Layer, page: PageState) -> list[Band]:
    if layer.role == "seal" and (ring := _ring(layer)):
        return [ring]
    image = page.upright.apply(layer.image)
    left, top, width, height = cv2.boundingRect((image < 200).view(np.uint8))
    if not width:
        return []
    found = detect_bands(image[top : top + height, left : left + width])
    bands = join_bands(without_splinters(found))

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
