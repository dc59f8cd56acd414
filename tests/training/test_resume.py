import pytest
import torch

from hctr.stages.search import search
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.tracking.model_runs import LiveCurves
from hctr.training.checkpoint import Checkpoint
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.resume import CHECKPOINT, Origin, resume_or_extend
from hctr.training.trainer import Trainer
from tests.support import tiny_model


@pytest.fixture
def trained_for(stored, tracker, tmp_path, monkeypatch, caplog):
    def trained_for(epochs, schedule, dies=False, checkpoints="checkpoints", **more):
        model = tiny_model(train__epochs=epochs, train__schedule=schedule, **more)
        inputs = stored.data, stored.synthetic, tmp_path / "search"
        services, update = (StorageDir(str(tmp_path / checkpoints)), tracker), LiveCurves.update

        def die_after_an_epoch(self, history):
            update(self, history)
            if history:
                raise SystemExit

        caplog.clear()
        with monkeypatch.context() as patch, caplog.at_level("INFO", "hctr"):
            if dies:
                patch.setattr(LiveCurves, "update", die_after_an_epoch)
            search("a", model, *inputs, *services)
            return train("a", model, *inputs, tmp_path / "model", *services)

    return trained_for


def test_more_epochs_go_on_to_the_weights_of_a_longer_training(trained_for, caplog):
    trained_for(2, "constant")
    longer = trained_for(3, "constant").hash
    assert "Resuming in epoch 3" in caplog.text
    assert trained_for(3, "constant", checkpoints="elsewhere").hash == longer
    trained_for(3, "constant")
    assert "Resuming" not in caplog.text, "the same training again is meant to start anew"


def test_so_does_an_interrupted_training(trained_for, caplog):
    with pytest.raises(SystemExit):
        trained_for(2, "plateau", dies=True)
    assert len(trained_for(3, "plateau").lineage.training.history) == 3
    assert "Resuming in epoch 2" in caplog.text


def test_a_cosine_schedule_says_why_not_and_keeps_the_checkpoint(trained_for, caplog):
    with pytest.raises(SystemExit):
        trained_for(2, "cosine", dies=True)
    trained_for(3, "cosine")
    assert "starts from nothing: its budget has changed" in caplog.text
    assert "Resuming" not in caplog.text
    trained_for(2, "cosine")
    assert "Resuming in epoch 2" in caplog.text
    trained_for(4, "cosine")
    assert "name them in start_from" in caplog.text


def test_more_epochs_do_not_repeat_the_search(trained_for, caplog):
    plan = {"trials": 2, "epochs": 1}
    first = trained_for(1, "constant", search=plan)
    assert "Trial 1" in caplog.text
    assert trained_for(2, "constant", search=plan).lineage.search == first.lineage.search
    assert ("Trial" in caplog.text, "Resuming in epoch 2" in caplog.text) == (False, True)


def test_another_number_of_processes_goes_on_at_the_same_part_of_the_epoch(stored, tmp_path):
    model, folder = tiny_model(), StorageDir(str(tmp_path))
    trainer = Trainer(TrainingInputs(model, *stored.sets), Distributed(torch.device("cpu")))
    trainer.state.epoch, trainer.state.batch = 1, 6
    resume_or_extend(folder, "one", Origin.of("family", model.train, 1), "a")
    (folder / "one").put(CHECKPOINT, trainer.checkpoint().encode())
    resume_or_extend(folder, "two", Origin.of("family", model.train, 2), "a")
    state = Checkpoint.decode((folder / "two").get(CHECKPOINT), "").state
    assert (state.epoch, state.batch) == (1, 3)
