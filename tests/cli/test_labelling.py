import json
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from PIL import Image

from hctr.bundle.pretrained import open_pretrained
from hctr.cli.app import main
from hctr.data.ground_truth import lines_in
from hctr.data.inspection import inspect_source
from hctr.data.store import Dataset
from hctr.evaluation.metrics import summarize
from hctr.evaluation.scoring import read_and_score
from hctr.readers import open_reader
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest
from tests.paper import POEM, PROSE, drawn, turned
from tests.support import as_checked


@pytest.fixture
def hctr(program, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()
    return program(main)


@pytest.fixture
def scans(hctr):
    """A sure page, one upside down, and a skewed one that is too small to be read surely."""
    Image.fromarray(drawn(POEM[:2])).save("scans/a #1.png")
    Image.fromarray(turned(drawn(POEM[2:]), 180)).save("scans/b.jpg")
    small = Image.fromarray(drawn(PROSE[:2])).reduce(5)
    Image.fromarray(turned(np.asarray(small.resize((820, 260))), 10)).save("scans/c.png")


def cer_of(source):
    lines = list(lines_in([source]))
    return len(lines), summarize(read_and_score(open_reader(open_pretrained()), lines, True))["cer"]


def test_label_studio_tasks_come_back_as_training_data(hctr, scans):
    hctr("read", "--page", "scans", "--format", "label-studio", "--output", "job")
    tasks = json.loads(Path("job/tasks.json").read_bytes())
    assert tasks[0]["data"]["ocr"] == "/data/local-files/?d=images/c.png"
    scores = [task["predictions"][0]["score"] for task in tasks]
    assert scores == sorted(scores)
    assert inspect_source("job")["lines"] == 0, "uncorrected readings are no labels"
    for task in tasks:
        task["annotations"] = [*task.pop("predictions"), {"was_cancelled": True, "result": []}]
    Path("job/export.json").write_text(json.dumps(tasks))
    count, cer = cer_of("job")
    assert count == 6
    assert cer < 0.1
    again = "read", "--page", "scans", "--format", "label-studio", "--output", "job"
    assert "--force" in hctr(*again, status=1).err


def test_ppocrlabel_gets_the_least_sure_page_first(hctr, scans):
    hctr("read", "--page", "scans", "--format", "ppocrlabel", "--output", "job")
    rows = Path("job/Label.txt").read_text().splitlines()
    assert rows[0].startswith("job/rank0001_c.png\t[{")
    assert Path("job/Cache.cach").read_text().splitlines() == rows
    assert {line.page for line in lines_in(["job"])} == {"a #1", "b", "c"}
    assert cer_of("job")[1] < 0.1


@pytest.mark.parametrize("format", ["page", "alto"])
def test_xml_of_turned_pages_gives_upright_lines(hctr, format):
    Image.fromarray(turned(drawn(POEM[:2]), 90)).save("scans/a.png")
    Image.fromarray(turned(drawn(PROSE[:2], 80, 40, vertical=True), 180)).save("scans/b.png")
    hctr("read", "--page", "scans", "--format", format, "--output", "scans")
    as_checked("scans")
    shapes = [line.image.shape for line in lines_in(["scans"])]
    assert [height > width for height, width in shapes] == [False, False, True, True]
    assert cer_of("scans") == (4, 0)


def test_single_lines_go_round_too(hctr):
    for number, text in enumerate(POEM[:2]):
        Image.fromarray(drawn([text])).save(f"scans/{number}.png")
    Path("scans/Label.txt").write_text(hctr("read", "scans", "--format", "ppocrlabel").out)
    assert sorted(line.text for line in lines_in(["scans"])) == POEM[:2]


def test_a_folder_is_read_in_the_order_of_its_numbers_and_the_rest_is_named(hctr):
    pillow_heif.from_pillow(Image.fromarray(drawn(["第1号"]))).save("scans/1.heic")
    for name in ("2.avif", "9.jp2", "10.png", "11.png"):
        Image.fromarray(drawn([f"第{Path(name).stem}号"], 34)).save(f"scans/{name}")
    Path("scans/3.docx").touch()
    printed = hctr("read", "scans")
    assert printed.out.split() == [f"第{number}号" for number in (1, 2, 9, 10, 11)]
    assert "3.docx" in printed.err


def test_columns_train_as_rows(samples, tmp_path):
    source = str(samples / "exports/page-vertical/data")
    ingest(IngestSettings(train=[source], val=[str(samples / "columns")]), tmp_path / "data")
    dataset = Dataset(tmp_path / "data")
    assert (dataset.train.widths > 2 * dataset.train.heights).all()
    for table in (dataset.train, dataset.val):
        assert summarize(read_and_score(open_reader(open_pretrained()), table, True))["cer"] < 0.08
