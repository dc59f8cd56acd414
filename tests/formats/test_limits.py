import contextlib
import io
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from hctr.data.inspection import inspect_source
from hctr.errors import DataError
from hctr.imaging.loading import decode_image
from tests.formats.hostile import HOSTILE, write_hostile
from tests.support import write_list

seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
edits = st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), max_size=4)


def mutated(content, changes):
    content = bytearray(content)
    for place, value in changes:
        content[int(place * len(content))] = value
    return bytes(content)


@pytest.mark.parametrize("name", HOSTILE)
def test_a_hostile_file_is_refused_with_its_name(tmp_path, name):
    path = write_hostile(tmp_path, name)
    try:
        problem = inspect_source(str(path))["problems"][0]
    except DataError as error:
        problem = str(error)
    path.unlink()
    assert name in problem
    assert HOSTILE[name][1] in problem


def test_an_archive_writes_nothing(tmp_path):
    write_list(tmp_path / "set", 1)
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in/a.zip", "w") as archive:
        archive.write(tmp_path / "set/images/w900-0.png", "../out.png")
        archive.writestr("../out.txt", "out.png\ta")
    before = set(tmp_path.rglob("*"))
    assert inspect_source(str(tmp_path / "in"))["lines"] == 1
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP", "GIF", "PPM", "WEBP", "JPEG"])
@seeded
@given(seed=st.integers(0, 9), changes=edits)
def test_an_image_round_trips_and_a_damaged_one_gives_our_error(format, seed, changes):
    pixels, stream = np.random.default_rng(seed).integers(0, 256, (4, 6), np.uint8), io.BytesIO()
    Image.fromarray(pixels).save(stream, format, lossless=True, quality=100)
    assert np.allclose(decode_image(stream.getvalue(), "a"), pixels, atol=3 * (format == "JPEG"))
    with contextlib.suppress(DataError):
        assert decode_image(mutated(stream.getvalue(), changes), "a").ndim == 2


@seeded
@given(changes=edits)
def test_a_damaged_archive_gives_a_result_or_our_error(tmp_path, changes):
    image, stream = io.BytesIO(), io.BytesIO()
    Image.new("L", (2, 2)).save(image, "PPM")
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.pgm"), image.getvalue(), zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo("a.gt.txt"), "text")
    (tmp_path / "a.zip").write_bytes(mutated(stream.getvalue(), changes))
    with contextlib.suppress(DataError):
        summary = inspect_source(str(tmp_path / "a.zip"))
        assert summary["problems"] or summary["characters"] == 4
