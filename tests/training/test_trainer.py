import math

import pytest
import torch

from hctr.errors import DataError, HctrError, SettingsError, TrainingDiverged
from hctr.models.devices import choose_device, choose_precision
from hctr.settings.model import TrainSettings
from hctr.storage.directory import StorageDir
from hctr.training.checkpoint import TrainingState
from hctr.training.distributed import Distributed
from hctr.training.feed import Order, frames_needed
from hctr.training.inputs import TrainingInputs
from hctr.training.optimization import learning_rate
from hctr.training.resume import CHECKPOINT
from hctr.training.trainer import Trainer
from tests.support import tiny_model

ALONE = Distributed(torch.device("cpu"))
EVERYTHING_RANDOM = {
    "augment": {"geometry": 1, "ink": 1},
    "mixup__enabled": True,
    "synthetic__fresh": 8,
}


def trainer(stored, checkpoint_dir=None, **changes):
    return Trainer(TrainingInputs(tiny_model(**changes), *stored.sets), ALONE, checkpoint_dir)


def fitted(stored, checkpoint_dir=None, **changes):
    own = trainer(stored, checkpoint_dir, **changes)
    own.fit("test")
    return own


class Killed(Exception):
    pass


class DyingStorage(StorageDir):
    def put(self, name, content):
        super().put(name, content)
        raise Killed


@pytest.mark.parametrize("optimizer", ["sgd", "adam", "adamw", "rmsprop", "muon"])
def test_resuming_in_mid_epoch_gives_the_same_weights(stored, tmp_path, optimizer):
    settings = EVERYTHING_RANDOM | {"train__optimizer": optimizer, "train__checkpoint_minutes": 0}
    for _ in range(3):
        with pytest.raises(Killed):
            fitted(stored, DyingStorage(str(tmp_path)), **settings)
    resumed = trainer(stored, StorageDir(str(tmp_path)), **settings)
    assert resumed.state.batch == 3
    resumed._checkpoint_dir = None
    resumed.fit("test")
    whole = fitted(stored, **settings)
    torch.testing.assert_close(resumed.network.state_dict(), whole.network.state_dict())


def test_a_damaged_checkpoint_is_named(stored, tmp_path):
    (tmp_path / CHECKPOINT).write_bytes(b"cut")
    with pytest.raises(HctrError, match=r"checkpoint\.safetensors is damaged"):
        trainer(stored, StorageDir(str(tmp_path)))


def test_workers_share_the_cores_of_their_own_machine(stored, monkeypatch):
    own = trainer(stored, train__workers=None)
    own._dist = Distributed(torch.device("cuda"), rank=0, world_size=8)
    monkeypatch.setattr("hctr.training.trainer.usable_cores", lambda: 12)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    assert own.workers == 5


def test_workers_do_not_change_the_result(stored):
    first, second = (fitted(stored, train__workers=n, **EVERYTHING_RANDOM) for n in (0, 2))
    torch.testing.assert_close(first.best_weights, second.best_weights)


def test_accumulated_batches_give_the_gradient_of_their_union(stored):
    def gradients(*parts):
        own = trainer(stored)
        own.network.eval()  # so that a line's gradient does not depend on its batch mates
        whole = own.feed.plan(0)[0]
        orders = [Order(whole.sources[part], whole.indices[part], whole.seed) for part in parts]
        own.step([(order, own.feed[order]) for order in orders], rate=0.0)
        return [weights.grad for weights in own.network.parameters()]

    expected = gradients(slice(0, 4))
    torch.testing.assert_close(gradients(slice(0, 1), slice(1, 4)), expected, atol=1e-5, rtol=1e-3)


def test_clipping(stored):
    own = trainer(stored, train__clip_norm=0.01)
    order = own.feed.plan(0)[0]
    own.step([(order, own.feed[order])], rate=0.0)
    norm = torch.nn.utils.get_total_norm([weights.grad for weights in own.network.parameters()])
    assert norm.item() == pytest.approx(0.01, rel=1e-3)


def test_lines_with_too_few_frames_are_named_and_cause_no_nan(stored):
    assert frames_needed("一一二") == 4
    own = fitted(stored, preprocess__stretch=0.65, synthetic__fresh=40)
    names = stored.dataset.train.strings("name") + stored.sets[1].lines.strings("name")
    assert set() < set(own.feed.too_narrow) < set(names)
    assert own.state.too_narrow > 0
    assert all(math.isfinite(epoch["loss"]) for epoch in own.state.history)
    with pytest.raises(DataError, match=r"preprocess\.stretch"):
        trainer(stored, preprocess__stretch=0.25)


def test_a_budget_in_minutes_ends_in_mid_epoch_with_a_validated_model(stored):
    own = fitted(stored, train__epochs=None, train__minutes=1e-9)
    assert (len(own.state.history), bool(own.best_weights)) == (1, True)


def test_early_stopping(stored):
    own = fitted(stored, train__epochs=50, train__early_stopping=2, train__learning_rate=1e-30)
    assert own.state.stale_epochs == 2
    assert own.state.epoch < 50


def test_divergence_is_an_error(stored):
    with pytest.raises(TrainingDiverged, match="learning_rate"):
        fitted(stored, train__optimizer="sgd", train__learning_rate=1e30)


def test_patience_counts_from_the_best_epoch_but_not_while_ctc_outputs_blanks():
    state, stale = TrainingState(), []
    for loss, cer in [(5, 1), (4, 1), (3, 0.5), (2, 0.6), (1, 0.5), (1, 0.7)]:
        state.loss_sum = loss
        state.finish_epoch({"val_cer": cer}, plateau_epochs=2)
        stale.append(state.stale_epochs)
    assert (stale, state.plateaus, state.best["epoch"]) == ([0, 0, 0, 1, 2, 3], 1, 5)


@pytest.mark.parametrize(
    ("settings", "spent", "expected"),
    [
        ({"schedule": "constant"}, 0.5, 1),
        ({"schedule": "cosine"}, 0.5, 0.5),
        ({"schedule": "cosine", "warmup": 0.2}, 0.05, 0.25),
        ({"schedule": "step", "decay_epochs": 2, "decay_factor": 0.9}, 0.5, 0.81),
        ({"schedule": "plateau"}, 0.5, 0.1),
    ],
)
def test_schedules(settings, spent, expected):
    settings = TrainSettings(epochs=10, learning_rate=1, **settings)
    state = TrainingState(epoch=5, plateaus=1)
    assert learning_rate(settings, spent, state) == pytest.approx(expected)


def test_an_absent_device_is_refused():
    with pytest.raises(SettingsError, match="no cuda device"):
        choose_device("cuda")
    assert choose_precision("float16", choose_device("cpu")) == torch.float16


@pytest.mark.parametrize("optimizer", ["adamw", "muon", "sgd"])
def test_float16_with_loss_scaling_learns(stored, tmp_path, optimizer):
    changes = {"train__precision": "float16", "train__optimizer": optimizer}
    history = fitted(stored, StorageDir(str(tmp_path)), **changes).state.history
    assert history[-1]["loss"] < history[0]["loss"]


@pytest.mark.parametrize(("tolerance", "best"), [(0, 0), (0.1, 1), (0.04, 0)])
def test_an_epoch_within_the_tolerance_wins_over_the_start(tolerance, best):
    history = [{"epoch": 1, "val_cer": 0.105}]
    assert (
        TrainingState(history=history, start_val_cer=0.1, tolerance=tolerance).best["epoch"] == best
    )
