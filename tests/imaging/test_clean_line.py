import io

import cv2
import numpy as np
import pytest
from PIL import Image

from hctr.data.ground_truth import lines_in
from hctr.imaging.clean_line import clean_line, has_several_lines
from hctr.imaging.columns import unstack
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import decode_image, load_image
from hctr.imaging.paper import Shades
from hctr.synthesis.simulated import SimulatedWriter
from tests.paper import PROSE, drawn, grainy, ruled, turned

LINE = crop_to_ink(drawn(PROSE[:1], across=52, size=50)).image
HEIGHT, WIDTH = LINE.shape
FIELD = np.pad(LINE, 24, constant_values=255)
EMPTY = np.full_like(FIELD, 255)


def shaded(image):
    light = np.interp(np.arange(image.shape[1]), [300, 340], [0.95, 0.4])
    return (image * light).astype(np.uint8)


def boxed(image):
    return cv2.rectangle(image.copy(), (3, 3), (image.shape[1] - 4, len(image) - 4), (0,), 2)


def coloured(ink, paper):
    share = FIELD[..., None] / 255
    return load_image((share * paper + (1 - share) * ink).astype(np.uint8))


def with_neighbours():
    field = FIELD.copy()
    field[:12, 24:-24], field[-12:, 24:-24] = LINE[-12:], LINE[:12]
    return field


def with_specks():
    field = FIELD.copy()
    for x in range(10, WIDTH, 25):
        field[4:7, x : x + 3] = field[-8:-5, x : x + 3] = 0
    return field


SQUARES = {"rows": range(5, 96, 21), "columns": range(7, WIDTH + 48, 21), "thickness": 1}
CONDITIONS = {
    "boxed": lambda: boxed(FIELD),
    "underlined": lambda: ruled(FIELD, [HEIGHT + 34], shade=0),
    "on a sloping rule": lambda: cv2.line(FIELD.copy(), (0, 76), (WIDTH + 48, 92), (60,), 2),
    "squared": lambda: ruled(FIELD, **SQUARES, shade=170),
    "in cells": lambda: ruled(FIELD, [8, HEIGHT + 38], range(22, WIDTH + 48, 52), shade=0),
    "shadow": lambda: shaded(FIELD),
    "boxed in a shadow": lambda: grainy(shaded(boxed(FIELD)), 3),
    "pale": lambda: (225 + FIELD * 0.1).astype(np.uint8),
    "grain": lambda: grainy(FIELD, 18),
    "black corners": lambda: turned(np.pad(LINE, 3, constant_values=255), 2.5, fill=0),
    "blue on black": lambda: coloured((0, 0, 255), (0, 0, 0)),
    "red on green": lambda: coloured((255, 0, 0), (0, 130, 0)),
    "yellow on white": lambda: coloured((255, 255, 0), (255, 255, 255)),
    "neighbours": with_neighbours,
    "specks": with_specks,
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_the_writing_is_found_on_any_paper(condition):
    line = clean_line(CONDITIONS[condition]()).image
    assert line.shape == pytest.approx(LINE.shape, rel=0.1)
    found, true = (cv2.resize(x, (160, 10), interpolation=cv2.INTER_AREA) for x in (line, LINE))
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.7


def test_light_writing_at_the_edge_of_a_dark_field():
    field = np.zeros((HEIGHT, 1500), np.uint8)
    field[:, 5:55] = 255 - LINE[:, :50]
    assert np.array_equal(clean_line(field).image, crop_to_ink(LINE[:, :50]).image)


def test_a_short_name_in_a_box():
    name = crop_to_ink(drawn(["王小明"], across=52, size=50)).image
    assert np.array_equal(clean_line(boxed(np.pad(name, 20, constant_values=255))).image, name)


@pytest.mark.parametrize(
    "paper",
    [
        EMPTY,
        np.zeros((1, 1), np.uint8),
        grainy(EMPTY),
        grainy(EMPTY, 20, 245),
        grainy(shaded(EMPTY), 4),
        boxed(EMPTY),
        grainy(ruled(EMPTY, [20, 70])),
        ruled(EMPTY, [20, 70], [60], shade=200),
        ruled(EMPTY, **SQUARES),
        ruled(np.full((400, 400), 255, np.uint8), range(10, 400, 40), range(10, 400, 40)),
        ruled(np.full((80, 250), 255, np.uint8), [66]),
        np.where(np.arange(EMPTY.shape[1]) % 10 < 6, ruled(EMPTY, [70], thickness=1), EMPTY),
        cv2.circle(EMPTY.copy(), (40, 20), 3, (0,), -1),
    ],
)
def test_empty_paper_is_blank(paper):
    assert clean_line(paper) is None


@pytest.mark.parametrize(
    "text",
    ["一", "二", "三", "口", "目", "田", "之", "川", "1", "一一一一", "国国国国", "111", "mini"],
)
def test_characters_that_look_like_rules_or_specks_stay(text):
    line = drawn([text], across=50 if text > "z" else 26, size=50)
    for own in (line, crop_to_ink(line).image):
        assert np.array_equal(clean_line(own).image, crop_to_ink(own).image)


def test_clean_lines_are_only_cropped(samples):
    lines = [SimulatedWriter(0, n).write_line("十人山水一二").image for n in range(30)]
    lines += [load_image(path) for path in sorted((samples / "everyday/clean").iterdir())]
    for line in lines:
        assert np.array_equal(clean_line(line).image, crop_to_ink(line).image)
    assert not any(map(has_several_lines, map(Shades, lines)))


def test_several_lines_show(samples):
    assert has_several_lines(clean_line(drawn(PROSE[:2], down=44)).shades)
    assert not has_several_lines(clean_line(drawn(["吕昌吕品昌二三吕"])).shades)
    real = [line.image for line in lines_in([str(samples / "natural-lines/all.txt")])]
    assert sum(map(has_several_lines, map(Shades, real))) <= 1


def test_a_column_is_set_as_a_row():
    column, row = (crop_to_ink(drawn(["三山一水吕天"], 44, 44, own)).image for own in (True, False))
    for count in (None, 6):
        own, true = (cv2.resize(x, (24, 4), interpolation=3) for x in (unstack(column, count), row))
        assert np.corrcoef(own.ravel(), true.ravel())[0, 1] > 0.7


@pytest.mark.parametrize(("format", "mode"), [("AVIF", "RGB"), ("JPEG2000", "L"), ("TIFF", "LAB")])
def test_further_image_formats(format, mode):
    Image.fromarray(LINE).convert("RGB").convert(mode).save(stream := io.BytesIO(), format)
    assert np.abs(decode_image(stream.getvalue(), "a").astype(int) - LINE).mean() < 3
