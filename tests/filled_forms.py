"""A form with every kind of field, and sheets of it as people fill in and photograph them."""

import json

import cv2
import numpy as np
from PIL import Image, ImageDraw

from hctr.imaging.loading import encode_png
from hctr.synthesis.fonts import packaged_fonts
from tests.paper import turned

FIELDS = {
    "name": {"box": [210, 170, 620, 240]},
    "date": {"box": [820, 170, 1400, 240], "check": "date"},
    "home": {"box": [280, 280, 1400, 350]},
    "work": {"box": [280, 350, 1400, 420]},
    "amount": {"box": [280, 420, 760, 490], "pattern": "[0-9]{1,8}"},
    "code": {"box": [980, 420, 1400, 490], "pattern": "[0-9]{6}"},
    "reason": {"box": [280, 490, 1400, 730]},
    "cash": {"box": [330, 750, 362, 782], "checkbox": True},
    "card": {"box": [530, 750, 562, 782], "checkbox": True},
}
RED, GREEN, BLACK, BLUE, PENCIL = (
    (200, 40, 50),
    (70, 160, 110),
    (25,) * 3,
    (30, 50, 170),
    (130,) * 3,
)
_DATE_GAPS = 840, 1090, 1250


def draw_blank(colour=RED, title="住房补贴申请表", wall=280):
    image = Image.new("RGB", (1500, 1000), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((100, 280, wall, 800), (238, 238, 225))
    pen.text((750, 90), title, colour, packaged_fonts(50)[0], "mm")
    words = {"姓名：": (110, 212), "日期：": (720, 212), "年": (1030, 212), "月": (1195, 212)}
    words |= {"日": (1355, 212), "家庭住址": (125, 315), "单位地址": (125, 385), "金额": (155, 455)}
    words |= {"邮政编码": (805, 455), "申请理由": (125, 610), "领取方式": (125, 765)}
    words |= {
        "现金": (372, 765),
        "转账": (572, 765),
        "本表由申请人填写，交街道办事处。": (100, 880),
    }
    for word, place in words.items():
        pen.text(place, word, colour, packaged_fonts(30)[0], "lm")
    rules = [(100, y, 1400, y) for y in (280, 350, 420, 490, 730, 800)] + [(210, 238, 620, 238)]
    rules += [(x, 280, x, 800) for x in (100, wall, 1400)]
    for rule in rules + [(x, 420, x, 490) for x in (760, *range(980, 1400, 70))]:
        pen.line(rule, colour, 2)
    for name in ("cash", "card"):
        pen.rectangle(FIELDS[name]["box"], outline=colour, width=2)
    return np.array(image)


def write_form(folder, colour=RED, **more):
    folder.mkdir(exist_ok=True)
    (folder / "blank.png").write_bytes(encode_png(draw_blank(colour)))
    (folder / "form.yaml").write_text(json.dumps({"blank": "blank.png", "fields": FIELDS} | more))
    return folder / "form.yaml"


def written(text, size=44):
    font = packaged_fonts(size)[1]
    image = Image.new("L", (round(font.getlength(text)) + 2, round(1.1 * size)), 255)
    ImageDraw.Draw(image).text((0, image.height / 2), text, 0, font, "lm", stroke_width=0.5)
    return np.array(image)


def fill(blank, values, ink=BLUE, drop=0):
    """A value is a text or its image, a list of those for rows, gaps or combs, or a mark's name.

    The writing lies `drop` pixels lower than it should.
    """
    marks = np.full(blank.shape[:2], 255, np.uint8)
    for name, value in values.items():
        left, top, right, _ = FIELDS[name]["box"]
        if FIELDS[name].get("checkbox"):
            _mark(marks, value, left, top)
            continue
        for index, part in enumerate(value if isinstance(value, list) else [value]):
            x = left + 15 + 70 * index * (name == "code")
            x = _DATE_GAPS[index] if name == "date" else x
            y = top + 10 + drop + 68 * index * (name == "reason")
            line = written(part) if isinstance(part, str) else part
            line = cv2.resize(line, (min(line.shape[1], right + 60 - x), len(line)))
            area = marks[y : y + len(line), x : x + line.shape[1]]
            np.minimum(area, line, out=area)
    cover = 1 - marks[..., None] / np.float32(255)
    return (blank * (1 - cover * (1 - np.float32(ink) / 255))).astype(np.uint8)


def _mark(marks, kind, left, top):
    strokes = {
        "tick": [[(4, 14), (14, 28), (52, -22)]],
        "cross": [[(3, 3), (29, 29)], [(29, 3), (3, 29)]],
        "fill": [[(3 + 26 * (y % 2), y) for y in range(2, 31)]],
        "speck": [[(15, 15), (16, 16)]],
    }
    lines = [np.int32(own) + np.int32([left, top]) for own in strokes[kind]]
    cv2.polylines(marks, lines, False, 0, 2, cv2.LINE_AA)


def photograph(sheet, seed, degrees=0, scale=1.2, margin=0.08):
    """Dusty, bent, at a slant on a dark table, in a shadow, blurred and compressed."""
    random, (height, width), sheet = np.random.default_rng(seed), sheet.shape[:2], sheet.copy()
    for x, y in random.uniform(0, (width, height), (60, 2)).astype(int).tolist():
        cv2.circle(sheet, (x, y), int(random.integers(1, 3)), (70, 70, 70), -1)
    xs, ys = np.meshgrid(np.arange(width, dtype="f"), np.arange(height, dtype="f"))
    bend = 6 * np.sin(xs / 330 + random.uniform(0, 6)) * np.cos(ys / 700)
    sheet = cv2.remap(sheet, xs + bend / 2, ys + bend, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    light = 0.7 + 0.25 * xs / width
    light *= 0.82 + 0.18 * np.tanh((xs + ys - random.uniform(600, 1800)) / 25)
    sheet = (sheet * light[..., None] * np.float32([1, 0.97, 0.88])).astype(np.uint8)
    corners = np.float32([(0, 0), (1, 0), (1, 1), (0, 1)])
    moved = (corners + margin + random.uniform(-0.08, 0.08, (4, 2))) * (width, height) * scale
    matrix = cv2.getPerspectiveTransform(corners * np.float32([width, height]), np.float32(moved))
    size = [round(side * scale * (1 + 2 * margin)) for side in (width, height)]
    image = cv2.warpPerspective(sheet, matrix, size, borderValue=(70, 55, 45))
    image = cv2.GaussianBlur(turned(image, degrees, (70, 55, 45)), (0, 0), 0.8)
    grain = 4 * random.standard_normal((*image.shape[:2], 1), np.float32)
    image = (image + grain).clip(0, 255).astype(np.uint8)
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 1)
