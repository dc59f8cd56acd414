import pickle

import numpy as np
import pytest

from hctr.alphabet import normalize_text
from hctr.data import tables
from hctr.data.augment import augment
from hctr.data.batching import batches_within, shuffled_batches
from hctr.data.splits import choose_validation
from hctr.errors import DataError
from hctr.imaging.preprocess import stack_lines
from hctr.records import Line
from hctr.settings.model import AugmentSettings, PreprocessSettings


def test_only_full_width_ascii_is_folded():
    assert normalize_text(" Ａ１，①℃。　e\u0301\t", True) == "A1,①℃。 é"
    assert normalize_text("Ａ，", False) == "Ａ，"


def test_a_table_spans_shards_and_names_a_lost_one(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "SHARD_BYTES", 3000)
    monkeypatch.setattr(tables, "_BATCH_BYTES", 1000)
    rng, writer = np.random.default_rng(0), tables.TableWriter(tmp_path, "t")
    lines = [Line(f"n{i}", "字", rng.integers(0, 256, (9, 20 + i), np.uint8)) for i in range(40)]
    for line in lines:
        writer.add(tables.to_row(line))
    entry = writer.finish()
    assert len(entry["shards"]) > 2
    table = pickle.loads(pickle.dumps(tables.Table(tmp_path, entry)))
    for written, read in zip(lines, table, strict=True):
        assert read.name == written.name
        assert np.array_equal(read.image, written.image)
    (tmp_path / "t-0001.arrow").write_bytes(b"cut")
    with pytest.raises(DataError, match=r"t-0001\.arrow"):
        tables.Table(tmp_path, entry).line(0)


@pytest.mark.parametrize(("lines", "expected"), [(2000, None), (600, 100), (100, 25)])
def test_a_small_validation_set_grows_as_far_as_training_can_spare(lines, expected):
    names, writers = [str(n) for n in range(lines)], [""] * lines
    plain = choose_validation(names, writers, 0.1)
    grown = choose_validation(names, writers, 0.1, [10] * lines, 1000)
    assert all(now for before, now in zip(plain, grown, strict=True) if before)
    assert sum(grown) == (expected or sum(plain))


def test_validation_takes_whole_writers_and_more_data_moves_nobody():
    def held_out(count):
        writers = [str(number // 3) for number in range(3 * count)]
        chosen = choose_validation([str(i) for i in range(3 * count)], writers, 0.2)
        assert chosen[::3] == chosen[1::3] == chosen[2::3]
        return chosen

    assert held_out(500)[:300] == held_out(100)
    assert 0.15 < np.mean(held_out(500)) < 0.25


@pytest.mark.parametrize("fraction", [1e-9, 1 - 1e-9])
def test_neither_split_is_ever_empty(fraction):
    assert sorted(choose_validation(["a", "b"], ["1", "2"], fraction)) == [False, True]


def test_batches_hold_every_line_once_and_little_padding():
    widths = np.random.default_rng(0).uniform(100, 2000, 1001)
    batches = shuffled_batches(widths, 8, np.random.default_rng(0))
    assert sorted(np.concatenate(batches)) == list(range(1001))
    assert sum(widths[b].max() * len(b) for b in batches) < 1.1 * widths.sum()
    even = shuffled_batches(widths, 8, np.random.default_rng(0), multiple_of=2)
    assert {len(batch) for batch in even} == {8, 2}


def test_reading_batches_keep_to_their_budget():
    assert list(batches_within([50, 10, 500, 20], 100)) == [[1, 3], [0], [2]]


@pytest.mark.parametrize(("padding", "expected"), [("edge", 1.0), ("white", 0.0)])
def test_padding(padding, expected):
    images = [np.array([[255, 0]], np.uint8), np.zeros((1, 5), np.uint8)]
    batch, frames = stack_lines(images, PreprocessSettings(padding=padding), 4)
    assert frames.tolist() == [1, 2]
    assert batch[0, 0, 0].tolist() == [0, 1, *[expected] * 6]


@pytest.mark.parametrize("method", ["standard", "contrast"])
def test_normalising_removes_the_difference_of_pale_ink_on_grey_paper(method):
    crisp = np.where(np.eye(8) > 0, 0, 255).astype(np.uint8)
    batch, _ = stack_lines([crisp, crisp // 3 + 100], PreprocessSettings(normalize=method), 8)
    assert np.allclose(batch[0], batch[1], atol=1e-5)


@pytest.mark.parametrize("kind", ["geometry", "ink"])
def test_augmentation_is_seeded_and_keeps_the_size(stored, kind):
    image, settings = stored.dataset.train.image(0), AugmentSettings(**{kind: 1})
    first, again, other = (augment(image, settings, np.random.default_rng(s)) for s in (0, 0, 1))
    assert first.shape == image.shape
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
