import json
import shutil

import pytest

from hctr.errors import HctrError
from hctr.evaluation.results import Candidate
from hctr.settings.params import PromoteSettings
from hctr.stages.promote import promote, roll_back
from hctr.tracking.registry import Registry


@pytest.fixture
def challenge(stored, tracker, tmp_path):
    def challenge(force=False, margin=0.001, max_cer=None, **candidates):
        settings = PromoteSettings(margin=margin, max_cer=max_cer)
        return promote(settings, stored.data, candidates, tmp_path, tracker, force)["lines"]

    return challenge


def claiming(candidate, folder, **cers):
    """The same model with other recorded figures."""
    shutil.copytree(candidate.evaluation, folder)
    figures = json.loads((folder / "metrics.json").read_bytes())
    for name, cer in cers.items():
        figures[name]["cer"] = cer
    (folder / "metrics.json").write_text(json.dumps(figures))
    return Candidate(candidate.model, folder)


def test_validation_picks_and_a_second_time_changes_nothing(challenge, trained, tracker, tmp_path):
    candidates = {"good": trained.good, "poor": claiming(trained.poor, tmp_path / "e", simulated=0)}
    first, second = challenge(**candidates), challenge(**candidates)
    assert (first.challenger, first.promoted, first.champion_version) == ("good", True, "1")
    assert (second.promoted, second.champion_version) == (False, "1")
    (version,) = tracker.client.search_model_versions()
    assert version.description == first.reason
    # This store saw no training: the runs were rebuilt from the bundles, and only once.
    assert len(tracker.client.search_runs([tracker.experiment_id()])) == 3, "with the baseline"
    assert len(tracker.client.get_metric_history(version.run_id, "epoch/loss")) == 5


def test_the_champion_is_scored_again_instead_of_believed(challenge, trained, tmp_path):
    challenge(poor=claiming(trained.poor, tmp_path / "e", val=0.0))
    assert challenge(good=trained.good).promoted


def test_margin_and_ceiling(challenge, trained):
    refused = challenge(max_cer=0.5, poor=trained.poor)
    assert (refused.champion_version, "above the ceiling" in refused.reason) == (None, True)
    challenge(good=trained.good)
    assert "does not beat version 1" in challenge(margin=0, poor=trained.poor).reason
    assert challenge(force=True, poor=trained.poor).champion_version == "2"


def test_a_gain_below_the_margin_is_not_enough(challenge, trained, tmp_path):
    challenge(poor=trained.poor)
    assert not challenge(
        margin=0.02, good=claiming(trained.good, tmp_path / "e", val=0.99)
    ).promoted


def test_a_champion_is_not_scored_on_writers_it_trained_on(challenge, trained, stored, tmp_path):
    writers = stored.dataset.val.strings("writer")
    shutil.copytree(trained.poor.model, tmp_path / "model")
    description = json.loads((tmp_path / "model/model.json").read_bytes())
    description["lineage"]["writers"].append(writers[0])
    (tmp_path / "model/model.json").write_text(json.dumps(description))
    challenge(poor=Candidate(tmp_path / "model", trained.poor.evaluation))
    others = len(writers) - writers.count(writers[0])
    assert f"the {others} lines by writers new to both" in challenge(good=trained.good).reason


def test_a_rollback_lasts(challenge, trained, tracker):
    challenge(poor=trained.poor)
    with pytest.raises(HctrError, match="no earlier champion"):
        roll_back(tracker)
    challenge(good=trained.good)
    roll_back(tracker)
    assert Registry(tracker).aliased().number == "1"
    assert "was rolled back" in challenge(good=trained.good).reason
    assert challenge(force=True, good=trained.good).promoted


def test_figures_of_other_weights_are_refused(challenge, trained):
    with pytest.raises(HctrError, match="older than its model"):
        challenge(a=Candidate(trained.poor.model, trained.good.evaluation))
