import numpy as np
import pyarrow as pa
import pytest

from hctr.data import tables
from hctr.data.tables import Table, TableWriter, to_row
from hctr.errors import DataError
from hctr.parallel import map_on_threads
from hctr.records import Line

IMAGES = [
    np.random.default_rng(n).integers(256, size=(8, 9 + n), dtype=np.uint8) for n in range(60)
]


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Of several shards, each of several batches."""
    monkeypatch.setattr(tables, "_BATCH_BYTES", 1000)
    monkeypatch.setattr(tables, "SHARD_BYTES", 6000)
    writer = TableWriter(tmp_path, "lines")
    for image in IMAGES:
        writer.add(to_row(Line("", "一", image)))
    entry = writer.finish()
    assert len(entry["shards"]) > 2
    return Table(tmp_path, entry)


def test_threads_read_any_rows_at_once(table):
    rows = np.random.default_rng(0).integers(len(IMAGES), size=2000).tolist()
    for row, image in zip(rows, map_on_threads(table.image, rows, 4), strict=True):
        assert np.array_equal(image, IMAGES[row])


def test_a_shard_that_arrow_must_unpack_gives_the_same_images(table, tmp_path):
    path = tmp_path / "lines-0001.arrow"
    rows = pa.ipc.open_file(path.read_bytes()).read_all()
    with pa.ipc.new_file(
        path, rows.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")
    ) as to:
        to.write_table(rows)
    assert all(np.array_equal(line.image, x) for line, x in zip(table, IMAGES, strict=True))


def test_an_open_table_outlasts_its_files(table, tmp_path):
    table.image(0)
    for shard in tmp_path.glob("*.arrow"):
        shard.unlink()
    assert np.array_equal(table.image(59), IMAGES[59])


def test_a_damaged_image_names_its_shard(table, tmp_path):
    path = max(tmp_path.glob("*.arrow"))
    packed = to_row(Line("", "", IMAGES[59]))[-1]
    path.write_bytes(path.read_bytes().replace(packed, bytes(len(packed))))
    with pytest.raises(DataError, match=f"{path.name} is missing or damaged"):
        table.image(59)
