"""Which labels count, and that a stored line reads as its file does."""

import re
import shutil

import numpy as np
import pytest

from hctr.data.ground_truth import lines_in
from hctr.data.store import Dataset, open_test_sets
from hctr.errors import DataError
from hctr.imaging.loading import encode_png
from hctr.reading.line_views import line_views
from hctr.records import PageLine, PageReading
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest
from hctr.writers.alto import encode_alto
from hctr.writers.pagexml import encode_page_xml
from tests.paper import POEM, drawn
from tests.support import write_list


@pytest.fixture
def ingested(tmp_path):
    val = write_list(tmp_path / "val", 2, writer=1)[0]

    def ingested(*train, **more):
        settings = {"train": list(map(str, train)), "val": [str(val)]} | more
        report = ingest(IngestSettings(**settings), tmp_path / "data")
        return Dataset(tmp_path / "data"), report

    return ingested


def write_reading(folder, encode, texts, shift=0):
    folder.mkdir()
    (folder / "a.png").write_bytes(encode_png(image := drawn(POEM[:2])))
    height, width = image.shape
    rows = (shift, height // 2), (height // 2, height - shift)
    outlines = [((0, top), (width, top), (width, end), (0, end)) for top, end in rows]
    lines = tuple(PageLine(text, 0.9, x) for text, x in zip(texts, outlines, strict=True))
    (file := folder / "a.xml").write_text(encode(PageReading("a.png", 1, width, height, lines)))
    return file


def test_the_later_label_of_a_line_wins(ingested, tmp_path, caplog):
    first, texts = write_list(tmp_path / "first", 3)
    shutil.copy(tmp_path / "first/images/w900-1.png", tmp_path / "renamed.png")
    (second := tmp_path / "second.txt").write_text("renamed.png\t改过\n")
    dataset, report = ingested(first, second)
    assert dataset.train.strings("text") == [texts[0], texts[2], "改过"]
    assert [(x["old_text"], x["by"]) for x in report["replaced_labels"]] == [
        (texts[1], str(second))
    ]
    assert "the later label wins" in caplog.text
    assert ingested(second, first)[0].train.strings("text") == texts


def test_a_corrected_page_replaces_its_lines_though_their_outlines_moved(ingested, tmp_path):
    def by_hand(page):
        return encode_page_xml(page).replace(">hctr", ">Ana")

    first = write_reading(tmp_path / "first", by_hand, ["错", "多余"])
    second = write_reading(tmp_path / "second", by_hand, [POEM[0], ""], shift=3)
    dataset, _ = ingested(first, second)
    assert dataset.train.strings("text") == dataset.train_pages.strings("text") == [POEM[0]]


def as_first_release(page):
    return re.sub("<MetadataItem.*", "", encode_page_xml(page))


@pytest.mark.parametrize("encode", [encode_page_xml, encode_alto, as_first_release])
def test_an_uncorrected_reading_is_no_truth(ingested, tmp_path, encode):
    file, (labels, texts) = (
        write_reading(tmp_path / "a", encode, ["错", "a b"]),
        write_list(tmp_path),
    )
    dataset, report = ingested(labels, file)
    assert dataset.train.strings("text") == texts
    assert report["skipped"] == {"uncorrected reading of hctr": 1}
    with pytest.raises(DataError, match="only hctr's own readings"):
        list(lines_in([str(file)]))
    change = ("<LastChange>2", "<LastChange>3") if encode is as_first_release else ("错", "对")
    file.write_text(file.read_text().replace(*change))
    assert len(ingested(file)[0].train) == 2


def test_writing_without_a_text_is_not_scored_but_blank_paper_is(ingested, tmp_path, caplog):
    labels, texts = write_list(tmp_path, 2)
    (tmp_path / "blank.png").write_bytes(encode_png(np.full((40, 200), 255, np.uint8)))
    (test := tmp_path / "test.txt").write_text(
        f"images/w900-0.png\t{texts[0]}\nimages/w900-1.png\t\nblank.png\t\n"
    )
    assert [line.text for line in lines_in([str(test)])] == [texts[0], ""]
    assert "1 lines, such as images/w900-1.png, have ink but no text" in caplog.text
    ingested(labels, test={"t": [str(test)]})
    assert open_test_sets(tmp_path / "data")["t"].strings("text") == [texts[0], ""]


@pytest.mark.parametrize("splits_off", [False, True])
def test_a_network_sees_a_stored_line_as_it_sees_its_file(ingested, tmp_path, splits_off):
    given = {}
    for number, text in enumerate(POEM):
        image = drawn([text]).copy()
        image[len(image) // 2 + 5 * number :][:2] = 0  # a rule, which some models read through
        (tmp_path / (name := f"w{number}-1.png")).write_bytes(encode_png(image))
        given[name] = image
    rows = (f"{name}\t{text}\n" for name, text in zip(given, POEM, strict=True))
    (labels := tmp_path / "ruled.txt").write_text("".join(rows))
    val = [] if splits_off else [str(labels)]
    dataset, report = ingested(labels, val=val, test={"t": [str(labels)]})
    for line in (*dataset.val, *open_test_sets(tmp_path / "data")["t"]):
        for keep_rules in (False, True):
            (stored,), (own,) = (line_views(x, keep_rules) for x in (line.image, given[line.name]))
            assert np.array_equal(stored.image, own.image)
    shared = {tuple(own["splits"]): own["images"] for own in report["overlaps"]}
    assert shared["train", "t"] == len(dataset.train)
