from functools import partial
from timeit import timeit

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.evaluation import speed
from hctr.promotion import fast_alias
from hctr.settings.params import PromoteSettings
from hctr.stages import promote as stage
from hctr.tracking.registry import FAST, Registry, fetch_bundle


@pytest.fixture
def promoted(stored, trained, tracker, tmp_path, monkeypatch):
    """With stated speeds, since the two models have one network and a test times nothing."""

    def promoted(names, poor_speed=500, force=False, **settings):
        speeds = {"good": 100, "poor": poor_speed, "pretrained": 10}
        for module in (stage, fast_alias):
            monkeypatch.setattr(module, "lines_per_second", lambda x, _: speeds[x.lineage.name])
        candidates = {name: trained.both[name] for name in names.split()}
        arguments = PromoteSettings(**settings), stored.data, candidates, tmp_path, tracker, force
        decision = stage.promote(*arguments)["lines"]
        assert decision.fast_version == Registry(tracker).aliased(FAST).number
        with fetch_bundle(tracker, "models:/hctr@fast") as bundle:
            return bundle.lineage.name, decision.fast_version, decision.champion_version

    return promoted


def test_the_fastest_within_the_margin_has_the_alias(promoted):
    assert promoted("good poor") == ("good", "1", "1"), "the fast one reads too badly"
    assert promoted("good poor", 110, fast_margin=1) == ("good", "1", "1"), "hardly faster"
    assert promoted("good poor", fast_margin=1, max_cer=0.5) == ("good", "1", "1")
    assert promoted("good poor", fast_margin=1) == ("poor", "2", "1")
    assert promoted("good poor", fast_margin=1) == ("poor", "2", "1"), "no second version"
    assert promoted("good", fast_margin=1) == ("poor", "2", "1"), "it need not take part"
    assert promoted("good") == ("good", "1", "1"), "but it must stay within the margin"


def test_a_model_that_was_rolled_back_loses_the_alias(promoted, tracker):
    promoted("good")
    assert promoted("poor", force=True) == ("poor", "2", "2")
    stage.roll_back(tracker)
    assert Registry(tracker).aliased(FAST).number == "1"
    assert promoted("good poor", fast_margin=1) == ("good", "1", "1")


def test_speed_is_logged_and_plotted_beside_the_cer(promoted, tracker, tmp_path):
    promoted("good poor")
    runs = tracker.client.search_runs([tracker.experiment_id()])
    speeds = {run.info.run_name: run.data.metrics["val/lines_per_second"] for run in runs}
    assert speeds == {"good": 100, "poor": 500, "pretrained": 10}
    page = (tmp_path / "comparison.html").read_text("utf-8")
    assert "data:image/svg+xml;base64," in page
    assert "<td>500</td>" in page


def test_a_speed_is_lines_over_the_time_that_they_took(stored, trained, monkeypatch):
    monkeypatch.setattr(speed, "timeit", partial(timeit, timer=iter([10, 14]).__next__))
    lines = stored.dataset.val
    assert speed.lines_per_second(Bundle.open(trained.good.model), lines) == len(lines) / 4
