import io

import numpy as np
import pytest
from PIL import Image

from hctr.errors import DataError
from hctr.imaging.loading import check_line_shape, load_image

GRAY = np.array([[0, 255, 255], [255, 255, 0]], np.uint8)


def png(image, **options):
    stream = io.BytesIO()
    image.save(stream, "PNG", **options)
    return stream.getvalue()


def rotated_by_exif():
    exif = Image.Exif()
    exif[0x0112] = 6
    return png(Image.fromarray(np.rot90(GRAY)), exif=exif)


@pytest.mark.parametrize(
    "source",
    [
        GRAY,
        np.dstack([GRAY] * 3),
        Image.fromarray(GRAY).convert("CMYK"),
        png(Image.fromarray(GRAY).convert("P")),
        png(Image.fromarray(GRAY.astype(np.uint16) * 257)),
        png(Image.fromarray(np.dstack([GRAY * 0] * 3 + [255 - GRAY]))),
        rotated_by_exif(),
        Image.fromarray(GRAY / np.float32(255)),
    ],
    ids=["grey", "rgb", "cmyk", "palette", "16-bit", "transparent", "exif", "float"],
)
def test_every_form_gives_the_same_grey(source):
    assert np.array_equal(load_image(source), GRAY)


@pytest.mark.parametrize("source", [b"", b"text", png(Image.fromarray(GRAY))[:45], GRAY / 255, 7])
def test_what_is_no_image_is_named(source):
    with pytest.raises(DataError, match=r"^image 3: "):
        load_image(source, "image 3")


def test_limits():
    with pytest.raises(DataError, match="80,000,000 pixels"):
        load_image(png(Image.new("1", (10_000, 8_001))))
    with pytest.raises(DataError, match="400 times as wide"):
        check_line_shape(np.zeros((1, 401), np.uint8), "sliver")
