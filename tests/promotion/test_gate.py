import numpy as np
import pytest

from benchmarks.gate import share_promoted
from hctr.errors import HctrError
from hctr.evaluation.results import Candidate
from hctr.promotion.gate import Outcome, falls_behind, judge
from hctr.settings.base import validated
from hctr.settings.data import IngestSettings
from hctr.settings.params import EvaluateSettings, Params, PromoteSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from hctr.stages.promote import promote
from tests.support import model_values, write_list


def test_noise_seldom_moves_the_alias_and_a_real_gain_does():
    gate = PromoteSettings(require_interval=True)
    assert share_promoted(PromoteSettings(), 0.04, 1, 20) > 0.1
    assert share_promoted(gate, 0.04, 1, 20) <= 0.1
    assert share_promoted(gate, 0.04, 0.5, 10) >= 0.9


def test_three_pages_are_too_few_to_show_a_gain():
    gate, ours, theirs = PromoteSettings(require_interval=True), [[8, 200]], [[9, 200]]
    outcomes = [judge(gate, 0.005, np.array(ours * n), np.array(theirs * n), "")[0] for n in (3, 4)]
    assert outcomes == [Outcome.WAITS, Outcome.WINS]


def test_one_character_on_a_guard_set_is_noise():
    theirs = np.tile([1, 10], (20, 1))
    ours = np.vstack([[2, 10], theirs[1:]])
    assert falls_behind(PromoteSettings(), ours, theirs) == "10.50% against 10.00%"
    assert not falls_behind(PromoteSettings(require_interval=True), ours, theirs)


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"test": {"old": ["b"]}}, "'old' is a test set"),
        ({}, "'old' is unknown"),
        ({"test": {"new": ["b"]}, "val_sets": {"old": ["b"]}}, "b is in `test` and in `val_sets`"),
    ],
)
def test_only_a_validation_set_can_guard(sets, message):
    values = {"ingest": {"train": ["a"], **sets}, "models": {"a": model_values()}}
    with pytest.raises(HctrError, match=message):
        validated(Params, values | {"promote": {"guard_sets": ["old"]}}, "params.yaml")


def test_a_challenger_that_falls_behind_on_a_guard_set_waits(
    stored, trained, tracker, tmp_path, equal_speeds, monkeypatch
):
    train, val, old = (write_list(tmp_path, 6, f"{n}.txt", n)[0] for n in (901, 902, 903))
    # Nobody wrote this, so a model that reads the lines makes more errors than one that does not.
    old.write_text("".join(f"images/w903-{n}.png\tx\n" for n in range(6)))
    settings = IngestSettings(train=[str(train)], val=[str(val)], val_sets={"old": [str(old)]})
    ingest(settings, data := tmp_path / "data")

    def challenge(name, guards):
        own = Candidate(tmp_path / name, tmp_path / f"{name}-evaluation")
        inputs = data, trained.root / f"{name}-trained", stored.ngrams
        quick = EvaluateSettings(int8=False, baseline=False, bootstrap=1)
        if not own.model.exists():
            evaluate(quick, *inputs, own.model, own.evaluation, tracker)
        gate = PromoteSettings(guard_sets=guards)
        return promote(gate, data, {name: own}, tmp_path, tracker)["lines"]

    challenge("poor", ["old"])
    held = challenge("good", ["old"])
    assert (held.champion_version, held.challenger_version) == ("1", "2")
    assert "but falls behind it on old" in held.reason
    with monkeypatch.context() as unchanged:  # as in a recurring run, no set is read again
        unchanged.delattr("hctr.promotion.challenge.score_table")
        assert challenge("good", ["old"]) == held
    assert challenge("good", []).champion_version == "2"
