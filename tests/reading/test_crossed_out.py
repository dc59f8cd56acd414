"""Struck characters are left out, and those that only look like them are not."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw

from hctr.alphabet import BLANK
from hctr.bundle.pretrained import open_pretrained
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.lattice import Lattice
from hctr.readers import open_reader
from hctr.reading.crossed_out import crossed_out, without_crossed_out
from hctr.reading.line_views import line_views
from hctr.synthesis.fonts import packaged_fonts

TEXT, PLACE = "今天早上我们去吃公园散步看见很多人", 7


@pytest.fixture(scope="module")
def reader():
    return open_reader(open_pretrained()).with_scorers()


def drawn(text, pitch=52, font=1, bold=0):
    image = Image.new("L", (pitch * len(text) + 60, 100), 255)
    pen, face = ImageDraw.Draw(image), packaged_fonts(46)[font]
    for place, character in enumerate(text):
        middle = 30 + pitch * (place + 0.5), 50
        pen.text(middle, character, 0, face, anchor="mm", stroke_width=bold)
    return np.array(image)


def struck(line, strokes, shade=0, thickness=2):
    """Strokes are in pixels from the middle of the character at PLACE."""
    paths = [np.int32(stroke) + np.int32((56 + 52 * PLACE, 50)) for stroke in strokes]
    marks = cv2.polylines(np.full_like(line, 255), paths, False, shade, thickness, cv2.LINE_AA)
    return np.minimum(line, marks)


def seen(reader, image):
    line = line_views(image, True)[0].image
    ((lattice, share),) = reader.predictor._run([line])
    return line, lattice, share, reader.decoder.alphabet


def text_of(reader, image):
    return next(reader.read([image])).text


STRIKES = {
    "hatching": [[(-26, y + 5), (26, y - 5)] for y in (-11, 0, 11)],
    "two slashes": [[(x - 22, 24), (x + 22, -24)] for x in (-7, 7)],
    "three backslashes": [[(x - 20, -24), (x + 20, 24)] for x in (-11, 0, 11)],
    "cross": [[(-25, -25), (25, 25)], [(-25, 25), (25, -25)]],
    "zigzag": [[(25 * (-1) ** n, 6 * n - 18) for n in range(7)]],
}


@pytest.mark.parametrize("kind", STRIKES)
@pytest.mark.parametrize(("shade", "thickness"), [(0, 2), (80, 3)])
def test_a_struck_character_is_left_out(reader, kind, shade, thickness):
    line = struck(drawn(TEXT), STRIKES[kind], shade, thickness)
    assert text_of(reader, line) == TEXT.replace("吃", "")


def test_a_blot_in_which_a_character_was_read(reader):
    line, lattice, *rest = seen(reader, drawn(TEXT))
    frame = decode_greedy(lattice)[PLACE].frame
    lattice.probabilities[frame], lattice.blanks[frame] = 0.3, 0.02
    middle, half = round((frame + 0.5) * rest[0] * line.shape[1]), len(line) // 3
    line[:, middle - half : middle + half] = 0
    (frames,) = crossed_out(line, replace(lattice, candidates=[]), *rest)
    assert frames.start <= frame < frames.stop


@pytest.mark.parametrize("rows", [(0,), (-5, 6)])
@pytest.mark.parametrize("scale", [0.6, 1, 3])
def test_a_strike_through_several_characters(reader, rows, scale):
    line = struck(drawn(TEXT), [[(-26, y + 2), (130, y - 2)] for y in rows])
    line = cv2.resize(line, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    assert text_of(reader, line) == TEXT.replace("吃公园", "")


@pytest.mark.parametrize(
    "text",
    [
        "一个人赢了囊中疆土矗立着爨",
        "三十丰井并卅册垂重量事非",
        "他说——一一对应3×4＝12个",
        "义父又交叉刈杀爻文",
    ],
)
@pytest.mark.parametrize("style", [{}, {"font": 0, "bold": 1, "pitch": 45}])
def test_dense_and_straight_characters_stay(reader, text, style):
    assert crossed_out(*seen(reader, drawn(text, **style))) == []


@pytest.mark.parametrize(
    "strokes",
    [
        [[(-26, 20), (130, 20)]],
        [[(-999, 3), (999, 3)]],
        [[(-999, y), (999, y)] for y in (-26, 26)] + [[(x, -26), (x, 26)] for x in (-26, 26, 78)],
    ],
    ids=["underline", "rule through the writing", "boxes"],
)
def test_rules_are_no_strikes(reader, strokes):
    assert crossed_out(*seen(reader, struck(drawn(TEXT), strokes))) == []


def test_no_rival_is_left_for_another_decoder(reader):
    line, lattice, *rest = seen(reader, struck(drawn(TEXT), [[(-26, 2), (130, -2)]]))
    stretches, kept = crossed_out(line, lattice, *rest), without_crossed_out(line, lattice, *rest)
    assert len(stretches) == 3
    assert {own for frames in stretches for own in kept.candidates[frames]} == {((BLANK, 1.0),)}
    assert len(kept.candidates) == len(lattice.candidates)
    assert without_crossed_out(line, replace(lattice, candidates=[]), *rest).candidates == []


@pytest.mark.parametrize("shape", [(1, 1), (2, 700), (300, 5), (48, 400)])
@pytest.mark.parametrize("shade", [0, 255])
def test_characters_read_in_no_ink(reader, shape, shade):
    lattice = Lattice(
        np.array(reader.decoder.alphabet.encode("天地人和")),
        half := np.full(4, 0.5, np.float32),
        [],
        half,
    )
    assert (
        crossed_out(np.full(shape, shade, np.uint8), lattice, 0.25, reader.decoder.alphabet) == []
    )
