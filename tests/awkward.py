"""Pages made of grey lines, with what offices, teachers and cameras add to them."""

import io

import cv2
import numpy as np
from PIL import Image, ImageDraw

from hctr.imaging.crop_and_scale import crop_to_ink, scale_to_height
from hctr.synthesis.fonts import packaged_fonts
from tests.paper import turned

RED, BLUE, PURPLE = (215, 35, 45), (40, 70, 200), (130, 50, 170)


def blank(height, width):
    return np.full((height, width, 3), 255, np.uint8)


def inked(page, line, x, y, colour=(0, 0, 0)):
    """Draws in place. Ink filters the light, so what lies under it still shows."""
    area = page[y : y + len(line), x : x + line.shape[1]]
    amount = 1 - line[: len(area), : area.shape[1], None] / 255
    area[:] = area * (1 - amount * (1 - np.array(colour) / 255))
    return page


def stacked(lines, pitch=1.5, margin=70, colour=(0, 0, 0)):
    step = round(pitch * len(lines[0]))
    page = blank(step * len(lines) + 2 * margin, max(x.shape[1] for x in lines) + 2 * margin)
    for number, line in enumerate(lines):
        inked(page, line, margin, margin + number * step, colour)
    return page


def side_by_side(left, right, gap, drop=0):
    """Two pages whose longest lines are `gap` apart. The right one starts `drop` lower."""
    page = blank(max(len(left), len(right)) + abs(drop), left.shape[1] + right.shape[1] + gap - 140)
    inked(page, left[..., 0], 0, max(0, -drop))
    return inked(page, right[..., 0], page.shape[1] - right.shape[1], max(0, drop))


def printed(text, size):
    font = packaged_fonts(size)[0]
    image = Image.new("L", (round(font.getlength(text)) + 4, round(1.3 * size)), 255)
    ImageDraw.Draw(image).text((2, image.height // 2), text, 0, font, anchor="lm")
    return np.array(image)


def round_seal(size, text="城南实验学校教务处"):
    seal, middle = np.full((size, size, 3), 255, np.uint8), size // 2
    cv2.circle(seal, (middle, middle), middle - size // 40, (0, 0, 0), size // 35, cv2.LINE_AA)
    turns = np.arange(5) * 4 * np.pi / 5
    star = middle + size / 7 * np.column_stack([np.sin(turns), -np.cos(turns)])
    cv2.fillPoly(seal, [star.astype(np.int32)], (0, 0, 0), cv2.LINE_AA)
    for character, degrees in zip(text, np.linspace(110, -110, len(text)), strict=True):
        glyph, own = printed(character, size // 7), blank(size, size)
        inked(own, glyph, middle - glyph.shape[1] // 2, size // 20)
        seal = np.minimum(
            seal, Image.fromarray(own).rotate(degrees, Image.BICUBIC, fillcolor="white")
        )
    return seal[..., 0]


def square_seal(text, size):
    seal = cv2.copyMakeBorder(printed(text, size), *[size // 4] * 4, 0, value=255)
    return cv2.copyMakeBorder(seal, *[size // 10] * 4, 0, value=0)


def watermarked(page, text, size, degrees, colour, tiled=True):
    mark, page = turned(printed(text, size), degrees, 255), page.copy()
    room = np.subtract(page.shape[:2], mark.shape).clip(0) // 2
    rows, columns = (range(0, page.shape[i] - 40, mark.shape[i] + 3 * size) for i in (0, 1))
    for y, x in [(y, x) for y in rows for x in columns] if tiled else [room]:
        inked(page, mark, x, y, colour)
    return page


def showing_through(page, back, shade):
    mirrored = cv2.GaussianBlur(back[:, ::-1, 0], (0, 0), 1.2)
    return inked(page.copy(), mirrored, 0, 35, (shade,) * 3)


def table(cells, widths, heights, shade=40, margin=70):
    """`cells` have a row, a column, their spans, and a list of lines."""
    xs, ys = (np.cumsum([margin, *own]).tolist() for own in (widths, heights))
    page = blank(ys[-1] + margin, xs[-1] + margin)
    for row, column, row_span, column_span, _ in cells:
        corner = xs[column + column_span], ys[row + row_span]
        cv2.rectangle(page, (xs[column], ys[row]), corner, (shade,) * 3, 2)
    for row, column, _, _, lines in cells:
        for number, line in enumerate(lines):
            inked(page, line, xs[column] + 8, ys[row] + 8 + number * (len(line) + 4))
    return page


def photographed(page, degrees=2.0):
    """Askew, in warm and uneven light, a little blurred, and saved as JPEG."""
    page = cv2.GaussianBlur(turned(page, degrees), (0, 0), 0.7)
    light = np.linspace(0.95, 0.65, page.shape[1])[:, None] * (1, 0.96, 0.86)
    grain = np.random.default_rng(0).normal(0, 3, page.shape)
    stream = io.BytesIO()
    shot = ((20 + 0.92 * page) * light + grain).clip(0, 255).astype(np.uint8)
    Image.fromarray(shot).save(stream, "JPEG", quality=80)
    return np.array(Image.open(stream))


def with_slice(line, neighbour, share, gap, below):
    """With that `share` of a neighbouring line at its edge, `gap` of its height from its ink."""
    line, neighbour = (crop_to_ink(own).image for own in (line, neighbour))
    paper = np.percentile(line, 70)
    neighbour = scale_to_height(neighbour, len(line)) * (paper / np.percentile(neighbour, 70))
    rows = np.tile(neighbour.clip(0, 255), 1 + line.shape[1] // neighbour.shape[1])
    rows, depth = rows[:, : line.shape[1]], round(share * len(line))
    between = np.full((round(gap * len(line)), line.shape[1]), paper)
    parts = (line, between, rows[:depth]) if below else (rows[-depth:], between, line)
    return np.vstack(parts).astype(np.uint8)
