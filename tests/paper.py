"""Lines and pages as people's paper and cameras leave them."""

import cv2
import numpy as np
from PIL import Image, ImageDraw

from hctr.alphabet import normalize_text
from hctr.evaluation.metrics import compare
from hctr.synthesis.fonts import packaged_fonts

POEM = ["月落乌啼霜满天", "江枫渔火对愁眠", "姑苏城外寒山寺", "夜半钟声到客船"]
PROSE = [
    "今天早上我们去公园散步看见很多人",
    "有的在跑步有的在打太极拳还有人唱歌",
    "湖边的柳树已经发芽了春天就要到来",
    "妈妈说下个星期带我去看望外婆",
    "我高兴得一个晚上都没有睡着觉",
    "盼望着那一天能够早一点到来",
]


def cer(truth, text):
    truth, text = (normalize_text("".join(x), True).replace(" ", "") for x in (truth, text))
    return compare(truth, text).edits / len(truth)


def drawn(texts, across=40, down=70, vertical=False, size=38):
    """Rows of characters at these pitches, or columns from right to left."""
    longest = max(map(len, texts))
    columns, rows = (len(texts), longest) if vertical else (longest, len(texts))
    image = Image.new("L", (140 + across * columns, 120 + down * rows), 255)
    pen, font = ImageDraw.Draw(image), packaged_fonts(size)[1]
    for i, text in enumerate(texts):
        for j, character in enumerate(text):
            column, row = (len(texts) - 1 - i, j) if vertical else (j, i)
            pen.text((100 + across * column, 80 + down * row), character, 0, font, anchor="mm")
    return np.array(image)


def ruled(page, rows=(), columns=(), shade=90, thickness=2):
    paper = np.full_like(page, 255)
    for y in rows:
        paper[y : y + thickness] = shade
    for x in columns:
        paper[:, x : x + thickness] = shade
    return np.minimum(page, paper)


def turned(image, degrees, fill=None):
    """To the left. New corners get the image's usual colour."""
    usual = np.atleast_1d(np.median(image[::8, ::8], axis=(0, 1))).astype(int).tolist()
    fill = fill if fill is not None else tuple(usual) if image.ndim == 3 else usual[0]
    return np.array(Image.fromarray(image).rotate(degrees, Image.BICUBIC, True, fillcolor=fill))


def slanted(page, from_side):
    """On a dark table, with its far edge about three quarters as long as the near one."""
    size = np.float32(page.shape[1::-1])
    corners = [(0.15, 0), (0.85, 0), (1, 0.85), (0, 0.85)]
    if from_side:
        corners = [(0, 0), (0.9, 0.13), (0.9, 0.87), (0, 1)]
    whole = np.float32([(0, 0), (1, 0), (1, 1), (0, 1)]) * size
    matrix = cv2.getPerspectiveTransform(whole, np.float32(corners) * size)
    return cv2.warpPerspective(page, matrix, page.shape[1::-1], None, cv2.INTER_CUBIC, 0, (60,) * 3)


def curved(page, line_height):
    """A wave 14 line heights long, with crests half a line high."""
    crest = round(line_height / 2)
    page = cv2.copyMakeBorder(page, crest, crest, 0, 0, cv2.BORDER_REPLICATE)
    xs, ys = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in page.shape[1::-1]))
    ys += crest * np.sin(xs * np.float32(2 * np.pi / 14 / line_height))
    return cv2.remap(page, xs, ys, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def grainy(image, deviation=8, paper=215):
    noise = np.random.default_rng(0).normal(0, deviation, image.shape)
    return (image * (paper / 255) + noise).clip(0, 255).astype(np.uint8)


def page_of_columns(columns, gap=30):
    """Of colour images, from right to left."""
    width = sum(column.shape[1] + gap for column in columns) + 2 * gap
    page, right = np.full((max(map(len, columns)) + 80, width, 3), 235, np.uint8), width - gap
    for column in columns:
        page[40 : 40 + len(column), right - column.shape[1] : right] = column
        right -= column.shape[1] + gap
    return page
