import json

import pytest

from hctr.evaluation.metrics import summarize
from hctr.evaluation.scoring import score_lists
from hctr.settings.data import SynthesizeSettings
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.tracking.model_runs import LiveCurves
from tests.support import tiny_model


@pytest.mark.parametrize("change", ["nothing", "settings", "data"])
def test_only_the_same_training_resumes(stored, tracker, tmp_path, monkeypatch, caplog, change):
    def train_on(synthetic, settings):
        places = tmp_path / "search", tmp_path / "model", StorageDir(str(tmp_path / "checkpoints"))
        return train("a", settings, stored.data, synthetic, *places, tracker)

    update = LiveCurves.update

    def die_after_an_epoch(self, history):
        update(self, history)
        if history:
            raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(LiveCurves, "update", die_after_an_epoch)
        train_on(stored.synthetic, tiny_model())
    synthesize(SynthesizeSettings(lines=20, height=32, seed=1), stored.data, tmp_path / "other")
    with caplog.at_level("INFO", "hctr"):
        train_on(
            tmp_path / "other" if change == "data" else stored.synthetic,
            tiny_model(train__weight_decay=0.1 if change == "settings" else 0.0),
        )
    assert ("Resuming" in caplog.text) == (change == "nothing")
    runs = tracker.client.search_runs([tracker.experiment_id()])
    assert len(runs) == (1 if change == "nothing" else 2)


def test_one_run_holds_all_of_a_model(trained, stored):
    client = trained.tracker.client
    (run,) = client.search_runs([trained.tracker.experiment_id()], "run_name = 'good'")
    figures = json.loads((trained.good.evaluation / "metrics.json").read_bytes())
    assert run.data.metrics["simulated/cer"] == figures["simulated"]["cer"] < 0.3
    assert run.data.metrics["train/best_val_cer"] == figures["val"]["cer"]
    assert run.data.params["network.architecture"] == "swift"
    assert run.data.tags["mlflow.source.git.commit"] == "abc123"
    assert run.data.tags["data.train"] == stored.dataset.train.hash
    assert [m.step for m in client.get_metric_history(run.info.run_id, "epoch/loss")] == [
        1,
        2,
        3,
        4,
        5,
    ]
    assert run.info.status == "FINISHED"


def test_saved_predictions_give_the_reported_figures(trained):
    lines = trained.good.evaluation / "lines"
    scored = score_lists(lines / "val.truth.txt", lines / "val.prediction.txt", fold=True)
    figures = json.loads((trained.good.evaluation / "metrics.json").read_bytes())["val"]
    assert summarize(scored).items() <= figures.items()
