"""Pages that come with only their typed text."""

import json

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.data.store import Dataset, open_test_sets
from hctr.errors import DataError
from hctr.formats.gt_pairs import is_whole_page
from hctr.imaging.loading import encode_png, load_image
from hctr.records import Line
from hctr.settings.data import IngestSettings
from hctr.settings.params import EvaluateSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from tests.data.test_alignment import docx
from tests.engines.test_bert import write_bert
from tests.paper import POEM, PROSE, drawn


def write_page(path, rows, text=None, suffix=".gt.txt"):
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".png").write_bytes(encode_png(drawn(rows)))
    text = "\n".join(rows) if text is None else text
    content = docx(f"<p><r><t>{text}</t></r></p>") if suffix == ".docx" else text.encode()
    path.with_suffix(suffix).write_bytes(content)


def test_lines_are_aligned_and_all_else_is_reported(tmp_path, caplog):
    write_page(tmp_path / "train/1-breaks", PROSE[:3])
    write_page(tmp_path / "train/2-none", [*PROSE[2:5], POEM[0]], "".join(PROSE[2:5]))
    write_page(tmp_path / "train/3-swapped", POEM, "\n".join(PROSE))
    write_page(tmp_path / "val/4-word", PROSE[4:], "".join(PROSE[4:]), ".docx")
    write_page(tmp_path / "test/5-whole", POEM)
    sources = {name: str(tmp_path / name) for name in ("train", "val")}
    report = ingest(
        IngestSettings(**sources, test={"t": str(tmp_path / "test")}), tmp_path / "data"
    )
    dataset = Dataset(tmp_path / "data")
    assert dataset.train.strings("text") == [*PROSE[:3], *PROSE[2:5]]
    assert dataset.train.strings("writer") == [*"111222"]
    assert dataset.val.strings("text") == PROSE[4:]
    assert [len(page.outlines) for page in dataset.train_pages.pages()] == [3, 3]
    assert open_test_sets(tmp_path / "data", pages=True)["t"].page(0).texts == tuple(POEM)
    _, extra, swapped, _ = report["alignment"]
    assert [(own["line"], own["read"]) for own in extra["left_out"]] == [(4, POEM[0])]
    assert (swapped["kept"], swapped["is_other_page"]) == (0, True)
    assert "3-swapped.gt.txt: the text belongs to another page" in caplog.text
    assert all((tmp_path / "data/alignment" / x["overlay"]).exists() for x in report["alignment"])
    share = len(PROSE[4]) / len(PROSE[4] + PROSE[5])
    assert report["splits"]["val"]["seen_in_training"] == pytest.approx(share)
    assert "repeat the training text" in caplog.text


def test_a_whole_page_is_no_line(tmp_path, program):
    write_page(tmp_path / "pages/page", PROSE)
    (tmp_path / "list.txt").write_text(f"pages/page.png\t{''.join(PROSE)}\n", "utf-8")
    with pytest.raises(DataError, match=r"page.png is a whole page.*\.gt\.txt"):
        ingest(IngestSettings(train=str(tmp_path / "list.txt")), tmp_path / "data")
    printed = program(main)(
        "evaluate", "--model=pretrained", "--data", tmp_path / "pages", status=1
    )
    assert "is a whole page. Add --page" in printed.err


def test_the_stage_scores_them_whole_and_in_context(stored, trained, tracker, tmp_path):
    write_bert(tmp_path / "bert")
    write_page(tmp_path / "train/1-a", PROSE[:3])
    write_page(tmp_path / "val/2-b", PROSE[2:])
    write_page(tmp_path / "test/3-c", POEM)
    sources = {name: str(tmp_path / name) for name in ("train", "val")}
    ingest(IngestSettings(**sources, test={"t": str(tmp_path / "test")}), data := tmp_path / "data")
    settings = EvaluateSettings(int8=False, context=str(tmp_path / "bert"))
    folders = trained.root / "good-trained", stored.ngrams, tmp_path / "model", tmp_path / "results"
    figures = evaluate(settings, data, *folders, tracker)
    assert (figures["t"]["characters"], figures["t"]["pretrained"]["cer"]) == (28, 0)
    assert (figures["val"]["lines"], figures["val"]["new_text"]["lines"]) == (4, 3)
    assert figures["val"]["with_context"]["characters"] == figures["val"]["characters"]
    assert Bundle.open(tmp_path / "model").context["model"] == str(tmp_path / "bert")
    assert json.loads((tmp_path / "results/metrics.json").read_bytes()) == figures
    assert "repeat the training text" in (tmp_path / "results/report.html").read_text("utf-8")


def test_a_page_of_small_writing_without_line_breaks_is_no_line(samples):
    page = samples / "hwdb2-pages/train/1264-P19.png"
    text = page.with_suffix(".gt.txt").read_text("utf-8").replace("\n", "")
    assert is_whole_page(Line("page", text, load_image(page)))
