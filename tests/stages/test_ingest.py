import numpy as np
import pytest

from hctr.data.store import Dataset, open_test_sets
from hctr.errors import DataError
from hctr.records import Glyph, Line
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest
from hctr.synthesis.simulated import SimulatedWriter
from tests.casia_files import encode_gnt, encode_page
from tests.support import write_list


def ink(seed):
    return np.random.default_rng(seed).integers(0, 256, (8, 30), np.uint8)


@pytest.fixture
def ingested(tmp_path):
    for folder in ("train", "val", "test"):
        (tmp_path / folder).mkdir()
    for writer in range(1, 12):
        (tmp_path / f"train/{writer:03}-c.gnt").write_bytes(encode_gnt([Glyph("孤", ink(0))]))
    for writer in range(1, 11):
        page = encode_page([Line("", "一Ａ", ink(writer))])
        (tmp_path / f"train/{writer:03}-P1.dgrl").write_bytes(page)
    (tmp_path / "test/011-P1.dgrl").write_bytes(encode_page([Line("", "一新新", ink(11))]))

    def ingested(**settings):
        sources = {"train": str(tmp_path / "train"), "test": {"t": str(tmp_path / "test")}}
        return ingest(IngestSettings(**sources, **settings), tmp_path / "data")

    return ingested


def test_held_out_writers_reach_neither_training_synthesis_nor_the_alphabet(ingested, tmp_path):
    report = ingested(val_fraction=0.4)
    dataset = Dataset(tmp_path / "data")
    train, val = (set(table.strings("writer")) for table in (dataset.train, dataset.val))
    assert len(train) + len(val) == len(train | val) == 10
    assert set(dataset.glyphs.strings("writer")) == train
    assert report["skipped"] == {"isolated character of a held-out writer": len(val) + 1}
    assert dataset.alphabet.characters == "A一孤"
    assert report["splits"]["t"]["unseen_characters"] == {"新": 2}
    assert open_test_sets(tmp_path / "data")["t"].strings("text") == ["一新新"]


def test_overlap_between_splits_is_reported(ingested, tmp_path, caplog):
    (tmp_path / "val/002-P2.dgrl").write_bytes(encode_page([Line("", "二", ink(1))]))
    report = ingested(val=str(tmp_path / "val"))
    assert report["overlaps"] == [
        {"splits": ["train", "val"], "writers": 1, "images": 1, "texts": 0}
    ]
    assert "share 1 writers and 1 images" in caplog.text


def test_a_corrupt_file_stops_the_stage_or_is_counted(ingested, tmp_path):
    ingested()
    before = Dataset(tmp_path / "data").train.hash
    (tmp_path / "train/099-c.gnt").write_bytes(encode_gnt([Glyph("孤", ink(0))] * 2)[:-1])
    with pytest.raises(DataError, match=r"099-c\.gnt, byte 250: .*ingest\.skip_corrupt"):
        ingested()
    assert Dataset(tmp_path / "data").train.hash == before
    report = ingested(skip_corrupt=True)
    assert report["skipped"]["corrupt file"] == len(report["faults"]) == 1


def test_a_held_out_file_inside_the_training_folder_does_not_train(ingested, tmp_path):
    (tmp_path / "train/099-P1.dgrl").write_bytes(encode_page([Line("", "外", ink(99))]))
    report = ingested(val=str(tmp_path / "train/099-P1.dgrl"))
    assert report["splits"]["val"]["unseen_characters"] == {"外": 1}
    assert report["skipped"]["training file that is also held out"] == 1


def test_the_same_files_give_the_same_bytes(ingested, tmp_path):
    def content():
        ingested()
        return {file: file.read_bytes() for file in (tmp_path / "data").rglob("*.*")}

    assert content() == content()


def test_isolated_characters_alone_are_not_enough(ingested, tmp_path):
    for page in tmp_path.glob("train/*.dgrl"):
        page.unlink()
    with pytest.raises(DataError, match=r"ingest\.train holds no text lines"):
        ingested()


def test_the_casia_sample(samples, tmp_path):
    zips = [
        str(samples / "casia-100" / f"{n}.zip") for n in ("PagesTrain", "GntTrain", "PagesTest")
    ]
    report = ingest(IngestSettings(train=zips[:2], test={"t": zips[2]}), tmp_path / "data")
    assert [report["splits"]["t"][n] for n in ("pages", "lines", "characters")] == [30, 177, 2885]
    assert (report["alphabet"], report["overlaps"]) == (100, [])


def test_one_writers_pages_are_split_whole(tmp_path):
    hand = SimulatedWriter(0, 0)
    for number in range(4):
        page = encode_page([hand.write_line("山水") for _ in range(3)])
        (tmp_path / f"2024-{number}.dgrl").write_bytes(page)
    ingest(IngestSettings(train=[str(file) for file in tmp_path.iterdir()]), tmp_path / "out")
    dataset = Dataset(tmp_path / "out")
    assert (len(dataset.train_pages), len(dataset.val_pages), len(dataset.val)) == (3, 1, 3)


def test_training_on_a_list_called_test_gets_a_warning(tmp_path, caplog):
    for writer, name in enumerate(("train.txt", "test.txt"), start=900):
        write_list(tmp_path / "set", name=name, writer=writer)
    ingest(IngestSettings(train=[str(tmp_path / "set")]), tmp_path / "data")
    assert caplog.text.count("is trained on") == caplog.text.count("test.txt is trained on") == 1
