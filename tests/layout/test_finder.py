from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from hctr.formats.pdf_and_tiff import open_pages
from hctr.layout.finder import find_lines
from hctr.synthesis.fonts import packaged_fonts

HEADING = ("两栏文字上面的一个很长的大标题横跨两栏", 30, 20, 34)
LEFT = [
    (text, 30, 100 + 34 * i, 22)
    for i, text in enumerate(
        ["左边一栏的第一行文字内容，", "左边一栏的第二行文字内容，", "左边的末行。"]
    )
]
RIGHT = [
    (text, 390, 100 + 34 * i, 22)
    for i, text in enumerate(
        ["右边一栏的第一行文字，", "Some words in English, too.", "右边的第三行文字内容。"]
    )
]
LAYOUT = [HEADING, *LEFT, *RIGHT]


def screenshot(background="white", colours=("black",), frame=False):
    image = Image.new("RGB", (740, 260), background)
    pen, boxes = ImageDraw.Draw(image), []
    for index, (text, x, y, size) in enumerate(LAYOUT):
        pen.text((x, y), text, colours[index % len(colours)], packaged_fonts(size)[0])
        boxes.append(pen.textbbox((x, y), text, packaged_fonts(size)[0]))
    if frame:
        pen.rectangle((5, 5, 734, 254), outline="black")
        pen.line((30, 85, 700, 85), "black")
    return image, np.array(boxes)


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"background": "#1e1e1e", "colours": ("#dddddd", "#569cd6")},
        {"colours": ("black", "#999999", "red")},
        {"background": "#009600", "colours": ("#ff0000",)},  # about as bright as each other
        {"frame": True},
    ],
    ids=["plain", "dark", "coloured", "same brightness", "framed"],
)
def test_a_heading_and_two_columns_in_reading_order(style):
    image, boxes = screenshot(**style)
    lines = find_lines(np.asarray(image))
    assert len(lines) == len(boxes)
    found = np.array([[*line.outline[0], *line.outline[2]] for line in lines])
    assert np.abs(found - boxes)[:, [0, 1, 3]].max() <= 6
    assert np.abs(found - boxes)[:, 2].max() <= 20  # a stop fills little of its square
    assert all(np.median(line.image) > 200 > line.image.min() for line in lines)


@pytest.mark.parametrize("degrees", [-5, 5])
def test_a_turned_page_gives_level_lines(degrees):
    image, _ = screenshot()
    turned = image.rotate(degrees, Image.BICUBIC, expand=True, fillcolor="white")
    level, found = (
        [line.image.shape for line in find_lines(np.asarray(p))] for p in (image, turned)
    )
    assert np.abs(np.array(found) - level).max() <= 6


def test_blank_pages_have_no_lines():
    grain = np.random.default_rng(0).normal(220, 6, (300, 300)).astype(np.uint8)
    for page in (grain, np.zeros((300, 300, 3), np.uint8), np.zeros((1, 1), np.uint8)):
        assert find_lines(page) == []


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("casia-real/006-P16.dgrl", 10),
        ("screen/multi-line_cn1.png", 7),
        ("screen/multi-line_en_white.png", 4),
        ("screen/zh-classical-lyrics-1.png", 4),
        ("screen/zh-classical-lyrics-10.png", 6),
        ("screen/zh-classical-lyrics-4.png", 4),
        ("screen/zh-classical-lyrics-5.png", 4),
        ("screen/zh-classical-poetry-1.png", 4),
        ("screen/zh-classical-poetry-2.png", 6),
        ("screen/zh-text-list-1.png", 7),
        ("screen/zh-text-two-columns-2.png", 12),
    ],
)
def test_real_pages(samples, name, lines):
    """The screenshots' counts are model-labelled."""
    assert len(find_lines(next(open_pages(Path(samples / name)))())) == lines
