import json
from pathlib import Path

import cv2
import numpy as np
import pytest

from hctr import HctrError, Recognizer, check_drift, compare
from hctr.api import open_bundle
from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.evaluation.drift import detect_drift
from hctr.imaging.loading import encode_png
from hctr.production.watching import reference_for
from hctr.readers import open_reader
from hctr.tracking.tracker import URI_VARIABLE
from tests.paper import POEM, drawn
from tests.support import write_list


@pytest.fixture
def hctr(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return program(main)


def test_each_model_is_held_against_the_first(hctr, trained, tmp_path):
    labels, _ = write_list(tmp_path, 8)
    labels.write_text(labels.read_text().replace("\n", "<b>\n", 1))
    poor, good = trained.poor.model, trained.good.model
    first, second = json.loads(hctr("compare", poor, good, "--data", labels, "--json").out)[
        "models"
    ]
    assert second["difference"] == pytest.approx(second["cer"] - first["cer"])
    assert second["difference_low"] < second["difference"] < second["difference_high"] < 0
    page = Path("changes.html").read_text()
    assert (page.count("<img"), "is worse" in page) == (second["better"], False)
    assert "<i>&lt;</i>" in page
    assert compare([good, poor], labels)[1].worse == second["better"] > 0
    assert "better" in hctr("compare", poor, good, "--data", labels).out.splitlines()[-1]
    assert "two or more" in hctr("compare", good, "--data", labels, status=1).err


def test_evaluate_scores_every_model_that_is_named(hctr, trained, tmp_path):
    def figures(*models):
        named = (word for own in models for word in ("--model", own.model))
        return json.loads(hctr("evaluate", *named, "--data", labels, "--json").out)

    labels, _ = write_list(tmp_path, 8)
    alone = [figures(own)["cer"] for own in (trained.poor, trained.good)]
    both = figures(trained.poor, trained.good)
    assert [own["cer"] for own in both.get("models", [both])] == alone


def test_a_reading_names_its_model(hctr, trained, tmp_path):
    write_list(tmp_path, 1)
    named = {"name": "good", "hash": Bundle.open(trained.good.model).hash}
    for more in ([], ["--page"]):
        printed = hctr("read", "images", "--model", trained.good.model, "--format", "json", *more)
        assert json.loads(printed.out)[0]["model"] == named
    assert (
        Recognizer.load(trained.poor.model).read("images/w900-0.png")[0].model.hash != named["hash"]
    )


def test_drift_is_quiet_on_like_lines_and_fires_on_smeared_ones(
    hctr, stored, trained, tracker, tmp_path, monkeypatch
):
    for kind in ("like", "smeared"):
        Path(kind).mkdir()
    for number, line in enumerate([*stored.dataset.val] * 3):
        Path(f"like/{number}.png").write_bytes(encode_png(line.image))
        smeared = cv2.erode(line.image, np.ones((5, 5), np.uint8))
        Path(f"smeared/{number}.png").write_bytes(encode_png(smeared))
    monkeypatch.setenv(URI_VARIABLE, tracker.uri)
    model = "--model", trained.good.model
    quiet = json.loads(hctr("drift", "like", *model, "--json").out)
    assert not quiet["drifted"]
    assert quiet["estimated_cer"] < check_drift("smeared", trained.good.model).estimated_cer
    assert "Drift in" in hctr("drift", "smeared", *model, "--export=job", "--count=3", status=3).out
    assert len(json.loads(Path("job/tasks.json").read_bytes())) == 3
    assert "new folder" in hctr("drift", "smeared", *model, "--export=job", status=1).err
    fired, _, calm = tracker.client.search_runs([tracker.experiment_id("-drift")])
    assert (fired.data.metrics["drifted"], calm.data.tags["drifted"]) == (1, "no")
    with pytest.raises(HctrError, match="too few to judge"):
        check_drift("like/0.png", trained.good.model)
    with pytest.raises(HctrError, match="--reference"):
        check_drift("like", "pretrained")


def test_a_small_share_of_unreadable_lines_is_drift():
    rng = np.random.default_rng(0)

    def lines(unreadable):
        sure = [*rng.uniform(0.97, 1, 400 - unreadable), *[0.4] * unreadable]
        return {"length": [10] * 400, "confidence": sure, "line_confidence": sure}

    reference = lines(0) | {"edits": [0, 0, 0, 1] * 100, "characters": [10] * 400}
    assert not detect_drift(reference, lines(0), None).drifted
    drift = detect_drift(reference, lines(40), None)
    assert [name for name, own in drift.signals.items() if own.drifted] == ["estimated_cer"]
    assert drift.estimated_cer > 3 * drift.validation_cer


def test_whole_pages(hctr, trained, tmp_path):
    Path("pages").mkdir()
    for number, rows in enumerate((POEM[:2], POEM[2:])):
        Path(f"pages/{number}.png").write_bytes(encode_png(drawn(rows)))
        Path(f"pages/{number}.gt.txt").write_text("\n".join(rows))
    _, worse = compare(["pretrained", trained.poor.model], "pages", page=True, report="a.html")
    assert (worse.worse, Path("a.html").read_text().count("<img")) == (2, 2)
    printed = hctr("drift", "pages", "--page", "--model", trained.good.model, status=1).err
    assert "lines of writing are too few" in printed and " 0 lines" not in printed
    models = "pretrained", trained.poor.model
    assert "too little data" in hctr("compare", *models, "--data=pages/0.gt.txt", "--page").out
    with open_bundle("pretrained", True) as bundle:
        profile = reference_for(bundle, open_reader(bundle), "pages", pages=True)
    assert profile["length"] == list(map(len, POEM))
    assert sum(profile["characters"]) == len("".join(POEM))
