import itertools
import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError
from hctr.evaluation.results import Candidate
from hctr.settings.params import EvaluateSettings, PromoteSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.promote import promote, roll_back
from hctr.tracking.model_runs import record_model
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import Tracker
from tests.support import wait_for


@pytest.fixture
def challenge(stored, tracker, tmp_path, equal_speeds):
    def challenge(force=False, margin=0.001, max_cer=None, interval=False, **candidates):
        settings = PromoteSettings(margin=margin, max_cer=max_cer, require_interval=interval)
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
    evaluation = shutil.copytree(trained.poor.evaluation, tmp_path / "evaluation")
    as_first_release(own := Candidate(tmp_path / "model", evaluation))
    challenge(poor=own)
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


def test_forcing_the_champion_again_leaves_the_way_back(challenge, trained, tracker):
    challenge(poor=trained.poor)
    challenge(force=True, good=trained.good)
    assert challenge(force=True, good=trained.good).champion_version == "2"
    assert "version 1 again" in roll_back(tracker)


def test_a_rollback_passes_the_copies_of_an_earlier_release(challenge, trained, tracker):
    challenge(poor=trained.poor)
    challenge(good=trained.good)
    second = tracker.client.get_model_version("hctr", "2")
    tags = second.tags | {"previous_champion": "2"}
    tracker.client.create_model_version("hctr", second.source, second.run_id, tags)
    tracker.client.set_registered_model_alias("hctr", "champion", "3")
    assert "version 1 again, in place of 3" in roll_back(tracker)


def test_a_model_waits_until_it_is_clearly_ahead(challenge, trained, tracker, tmp_path):
    challenge(poor=trained.poor)
    edits = json.loads((trained.poor.evaluation / "lines/edits.json").read_bytes())
    edits["val"][0][0] -= 1  # one character better than the champion
    close = claiming(trained.good, tmp_path / "e", val=np.divide(*np.sum(edits["val"], axis=0)))
    (close.evaluation / "lines/edits.json").write_text(json.dumps(edits))
    for _ in range(2):
        decision = challenge(interval=True, good=close)
        assert decision.champion_version == "1"
        assert decision.challenger_version == "2"
    assert "within the noise" in decision.reason
    assert Registry(tracker).aliased("challenger").number == "2"
    assert challenge(interval=True, good=trained.good).champion_version == "2"
    assert Registry(tracker).aliased("challenger") is None


def test_figures_of_other_weights_are_refused(challenge, trained):
    with pytest.raises(HctrError, match="older than its model"):
        challenge(a=Candidate(trained.poor.model, trained.good.evaluation))


def copied(candidate, folder):
    return Candidate(*(shutil.copytree(x, folder / x.name) for x in astuple(candidate)))


def as_first_release(candidate):
    """Without the hashes of its files."""
    changes = {"version": 1, "model": Bundle.open(candidate.model).weights_hash}
    for file in (candidate.model / "model.json", candidate.evaluation / "lines/origin.json"):
        content = json.loads(file.read_bytes())
        del content["files"]
        file.write_text(json.dumps(content | changes))


@pytest.mark.parametrize("name", ["model.onnx", "weights.safetensors", "model.json"])
def test_a_changed_file_is_named_and_nothing_is_promoted(
    challenge, trained, tracker, tmp_path, name
):
    own = copied(trained.good, tmp_path)
    with (own.model / name).open("ab") as file:
        file.write(b" ")
    with pytest.raises(HctrError, match=f"{name} is missing, damaged"):
        challenge(good=own)
    assert not tracker.client.search_model_versions()


def test_the_challenger_reads_through_its_registered_files(challenge, trained, tracker, tmp_path):
    as_first_release(own := copied(trained.good, tmp_path))
    whole = (own.model / "model.onnx").read_bytes()
    for content in (whole[:1000], (trained.poor.model / "model.onnx").read_bytes()):
        (own.model / "model.onnx").write_bytes(content)
        with pytest.raises(HctrError, match="is not promoted"):
            challenge(force=True, good=own)
        assert Registry(tracker).aliased() is None
    (own.model / "model.onnx").write_bytes(whole)
    assert challenge(good=own).promoted


def test_a_damaged_champion_gives_way_to_its_sound_copy(challenge, trained, tracker):
    challenge(poor=trained.poor)
    challenge(good=trained.good)
    source = Path(urlsplit(tracker.client.get_model_version("hctr", "2").source).path)
    (source / "artifacts/bundle/model.onnx").write_bytes(b"cut")
    assert "damaged file" in challenge(good=trained.good).reason
    assert "version 1 again, in place of 3" in roll_back(tracker)


@pytest.mark.parametrize("first", ["good", "poor"])
def test_promotions_at_once_end_with_the_best(challenge, trained, tracker, monkeypatch, first):
    """The first is held just before it moves the alias, until the second has had its chance."""
    second, set_alias, is_held = (
        "good" if first == "poor" else "poor",
        Registry.set_alias,
        threading.Event(),
    )

    def slowly(registry, *arguments):
        if not is_held.is_set():
            is_held.set()
            wait_for(lambda: len(tracker.client.get_registered_model("hctr").tags) and waited, 60)
        set_alias(registry, *arguments)

    waited = []
    monkeypatch.setattr(Registry, "set_alias", slowly)
    monkeypatch.setattr("hctr.tracking.promotion_lock.log.info", lambda *own: waited.append(own))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(challenge, **{first: trained.both[first]})
        is_held.wait(60)
        challenge(**{second: trained.both[second]})
        assert running.result().promoted
    champion = Registry(tracker).aliased()
    assert champion.tags["model"] == "good"
    assert champion.tags.get("previous_champion") == ("1" if first == "poor" else None)
    assert not tracker.client.get_registered_model("hctr").tags


def test_a_killed_promotion_does_not_block_the_next(challenge, trained, tracker, monkeypatch):
    tracker.client.create_registered_model("hctr", {"promoting.0-dead": "7"})
    clock = itertools.count(step=5)
    pretend = SimpleNamespace(monotonic=clock.__next__, sleep=lambda _: None, time_ns=time.time_ns)
    monkeypatch.setattr("hctr.tracking.promotion_lock.time", pretend)
    assert challenge(good=trained.good).promoted


def test_an_experiment_is_a_run_of_its_own_and_promotes_nothing(
    challenge, stored, trained, tracker, tmp_path, monkeypatch
):
    def runs():
        found = tracker.client.search_runs([tracker.experiment_id()])
        return {run.info.run_name: run.data.to_dictionary() for run in found}

    challenge(poor=trained.poor)
    record_model(tracker, Bundle.open(trained.good.model), trained.good.evaluation)
    before, own = runs(), Candidate(tmp_path / "model", tmp_path / "evaluation")
    monkeypatch.setenv("DVC_EXP_NAME", "wide-beam")
    inside = Tracker(tracker.settings, tracker.workspace)
    inputs = stored.data, trained.root / "good-trained", stored.ngrams
    evaluate(
        EvaluateSettings(int8=False, baseline=False, bootstrap=2), *inputs, *astuple(own), inside
    )
    both = {"good": own, "poor": trained.poor}
    decision = promote(PromoteSettings(), stored.data, both, tmp_path, inside)["lines"]
    assert "dvc exp apply wide-beam" in decision.reason
    assert (after := runs()).pop("wide-beam/good")["metrics"]["val/cer"] == decision.val_cer["good"]
    assert (after, len(tracker.client.search_model_versions())) == (before, 1)
    assert challenge(**both).promoted
    assert Registry(tracker).aliased().tags["experiment"] == "wide-beam"
