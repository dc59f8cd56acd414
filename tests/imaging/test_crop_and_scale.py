import io

import numpy as np
import pytest
from PIL import Image

from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import decode_image
from hctr.imaging.preprocess import level_line
from hctr.synthesis.simulated import SimulatedWriter

LINE = crop_to_ink(SimulatedWriter(0, 1).write_line("十人山水").image).image


def saved(image, format="PNG", **options):
    stream = io.BytesIO()
    image.save(stream, format, **options)
    return stream.getvalue()


def as_alpha(shade):
    return saved(Image.fromarray(np.dstack([np.full_like(LINE, shade), 255 - LINE])))


def rotated():
    exif = Image.Exif()
    exif[0x0112] = 6
    return Image.fromarray(np.rot90(LINE)), exif


def specked():
    pixels = np.pad(LINE, 300, constant_values=255)
    pixels[3, 5] = pixels[320, -2] = 90
    return saved(Image.fromarray(pixels))


FORMS = {
    "light on dark": lambda: saved(Image.fromarray(255 - LINE)),
    "wide margins": lambda: saved(Image.fromarray(np.pad(LINE, 300, constant_values=255))),
    "dark margins": lambda: saved(Image.fromarray(np.pad(255 - LINE, 300))),
    "scanner frame": lambda: saved(
        Image.fromarray(np.pad(np.pad(LINE, 9, constant_values=255), 80))
    ),
    "specks": specked,
    "12-bit": lambda: saved(Image.fromarray(LINE.astype(np.uint16) * 16 + 15)),
    "transparent": lambda: as_alpha(0),
    "white on transparent": lambda: as_alpha(255),
    "palette": lambda: saved(Image.fromarray(LINE).convert("P")),
    "16-bit": lambda: saved(Image.fromarray(LINE.astype(np.uint16) * 257)),
    "cmyk": lambda: saved(Image.fromarray(LINE).convert("CMYK"), "TIFF"),
    "exif": lambda: saved(rotated()[0], exif=rotated()[1]),
    "exif in tiff": lambda: saved(rotated()[0], "TIFF", exif=rotated()[1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_line_is_the_same_however_it_was_saved(form):
    assert np.array_equal(crop_to_ink(decode_image(FORMS[form](), "a")).image, LINE)


def test_a_glint_does_not_invert_a_dim_photograph():
    dim = (30 + LINE * 0.35).astype(np.uint8)
    dim[0, 0], dim[:, -3:] = 255, 255
    assert np.median(crop_to_ink(dim).image) == np.median(dim)
    assert crop_to_ink(dim).image.size > 0.9 * dim.size


def test_a_flat_stroke_keeps_its_paper_and_blank_paper_stays():
    stroke = np.full((60, 80), 255, np.uint8)
    assert crop_to_ink(stroke).image.shape == (60, 80)
    stroke[28:32, 10:70] = 0
    assert crop_to_ink(stroke).image.shape == (60, 60)


def test_levelling_takes_the_slope_out():
    columns, sloped = np.arange(1500), np.full((100, 1500), 255, np.uint8)
    for offset in range(40):
        sloped[offset + columns * 60 // 1500, columns] = 255 * (columns % 16 > 3)
    level = level_line(sloped, 32) < 128
    halves = np.array_split(level, 4, axis=1)[1:3]
    assert [np.argwhere(x)[:, 0].mean() / len(level) for x in halves] == pytest.approx(
        [0.5] * 2, abs=0.06
    )
    assert level.any(axis=1).mean() > 0.75


def test_a_line_too_wide_to_level_is_only_scaled():
    assert level_line(np.tile(LINE[:20, :40], 190), 64).shape == (96, 36480)
