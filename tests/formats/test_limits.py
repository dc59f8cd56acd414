import contextlib
import io
import json
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.cell.read_only import EmptyCell
from PIL import Image
from pyarrow.parquet import write_table

from hctr import limits
from hctr.data.inspection import inspect_source
from hctr.errors import DataError
from hctr.formats import xlsx
from hctr.formats.common.json_files import json_items
from hctr.imaging.loading import decode_image
from hctr.storage.data_files import DiskFile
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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_json_has_one_size_limit_in_every_encoding(tmp_path, monkeypatch, encoding):
    texts = [f"{number}北京市海淀区" * 50 for number in range(2000)]
    (path := tmp_path / "a.json").write_text(json.dumps(texts, ensure_ascii=False), encoding)
    monkeypatch.delattr("hctr.storage.data_files.DataFile.read")  # which has the lower limit
    assert list(json_items(DiskFile(path), "item")) == texts
    monkeypatch.setattr(limits, "JSON_BYTES", 1 << 20)
    with pytest.raises(DataError, match="larger than 1 MB"):
        next(json_items(DiskFile(path), "item"))


def test_the_empty_cells_before_a_far_one_are_not_looked_at(tmp_path, monkeypatch):
    book, looks = openpyxl.Workbook(), []
    for row in (("path", "text"), ("a.png", "北京")):
        book.active.append(row)
    book.active["A9000"], book.active["B9000"], book.active["XFD9999"] = "b.png", "上海", "x"
    book.save(path := tmp_path / "a.xlsx")
    monkeypatch.setattr(EmptyCell, "value", property(lambda _: looks.append(1)))
    first, last = xlsx.read_rows(DiskFile(path))
    assert (first.text, last.text, last.place[-8:]) == ("北京", "上海", "row 9000")
    assert len(looks) < 1000


def test_a_table_without_rows_is_mentioned(tmp_path):
    (book := openpyxl.Workbook()).active.append(("path", "text"))
    book.save(tmp_path / "a.xlsx")
    write_table(pa.table({"path": [], "text": []}), tmp_path / "b.parquet")
    assert inspect_source(str(tmp_path))["skipped"] == {"table without rows": 2}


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
