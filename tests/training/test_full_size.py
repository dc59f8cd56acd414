"""What matters on GPUs and at the papers' sizes, as far as a processor can show it."""

import re
import shutil
from importlib import resources

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode

from hctr.decoding.decoder import Decoder
from hctr.imaging.preprocess import common_frames, prepare_line
from hctr.layout.sheets import page_scale, writing_shape
from hctr.models.base import LineNetwork
from hctr.models.layers import Conv, MaskedBatchNorm, conv_unit
from hctr.models.padding import Chain, Padding
from hctr.models.registry import create_network, network_options
from hctr.models.torch_readers import network_reader
from hctr.progress import expected_end
from hctr.settings.model import PreprocessSettings, TrainSettings
from hctr.settings.params import Params
from hctr.storage.yaml_files import parse_yaml
from hctr.training import distributed
from hctr.training.distributed import Distributed
from hctr.training.feed import REAL
from hctr.training.inputs import TrainingInputs
from hctr.training.loss import batch_loss
from hctr.training.optimization import make_optimizer, rate_scale
from hctr.training.trainer import Trainer
from tests.support import tiny_model, tiny_spotter

ALONE = Distributed(torch.device("cpu"))
CASIA = Params(
    **parse_yaml(resources.files("hctr.workspace").joinpath("presets/casia.yaml").read_text(), "")
)
CNNS = ["vgg16", "resnet1111", "resnet1221", "resnet1331", "resnet2451"]


@pytest.mark.parametrize("name", CNNS)
def test_the_cnns_step_as_far_as_with_the_authors_summed_loss(name):
    train, moves = CASIA.models[name].train, []
    theirs = train.model_copy(update={"learning_rate": 1e-5, "weight_decay": 1e-4})
    for settings, over_batch in ((train, torch.mean), (theirs, torch.sum)):
        layer = torch.nn.Linear(1, 1, bias=False).double()
        torch.nn.init.constant_(layer.weight, 1000)
        optimizer = make_optimizer(layer, settings)
        over_batch(layer(torch.ones(train.batch_size, 1).double())).backward()
        optimizer.step()
        moves.append(1000 - layer.weight.item())
    assert moves[0] == pytest.approx(moves[1])
    assert (train.rate_scaling, CASIA.models[name].preprocess.enlarge) == ("linear", False)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [1, 1, 1]),
        ({"rate_scaling": "linear"}, [1, 2.5, 4]),
        ({"rate_scaling": "sqrt"}, [1, 1.5, 2]),
        ({"rate_scaling": "linear", "warmup": 0.1}, [4, 4, 4]),
    ],
)
def test_the_rate_follows_four_processes_after_a_warm_up(settings, expected):
    train = TrainSettings(epochs=9, **settings)
    assert [rate_scale(train, 4, epochs) for epochs in (0, 0.5, 3)] == expected
    assert rate_scale(train, 1, 3) == 1


def test_a_low_line_is_padded_and_a_high_one_scaled(stored):
    settings, line = PreprocessSettings(enlarge=False), np.full((80, 400), 255, np.uint8)
    line[:, ::7] = 0
    padded = prepare_line(line, 128, settings)
    assert (padded[24:104] == line).all()
    assert padded[:24].min() == padded[104:].min() == 255
    assert prepare_line(line, 40, settings).shape == (40, 200)

    model = tiny_model(network__height=256, preprocess=settings.plain(), synthetic__fresh=8)
    feed = Trainer(TrainingInputs(model, *stored.sets), ALONE).feed
    for order in feed.plan(0):
        batch = feed[order]
        assert batch.images[..., :32, :].max() < 0.5, "no ink reaches the top"
        own = stored.dataset.train.widths[order.indices[order.sources == REAL]]
        assert (batch.frames[order.sources == REAL] == np.ceil(own / 8)).all()


def test_the_spotter_scales_a_page_by_its_writing(stored):
    page = np.full((3500, 2400), 255, np.uint8)
    page[600:1800:20, 200:2200] = page[600:1800, 200:2200:20] = 0
    assert page_scale(writing_shape(page), 1600) == pytest.approx(0.8, rel=0.02)
    feed = Trainer(
        TrainingInputs(tiny_spotter(network__scale_by="writing"), *stored.sets), ALONE
    ).feed
    assert 256 <= max(feed[feed.plan(0)[0]].images.shape[2:]) <= 256 + 32
    spotter = CASIA.models["spotter"]
    assert (spotter.network["scale_by"], spotter.augment.geometry > 0) == ("writing", True)


def test_the_spotters_activations_fit_24_gb_with_room_to_spare():
    """For a square page that augmentation has enlarged, with 16 long lines."""
    model, saved = CASIA.models["spotter"], {}

    def note(tensor):
        saved[tensor.untyped_storage()._cdata] = tensor
        return tensor

    with FakeTensorMode(), torch.autocast("cpu", torch.bfloat16):
        network, pages = (
            create_network(network_options(model.network), 7374),
            model.train.batch_size,
        )
        with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
            network(torch.zeros(pages, 1, 1792, 1792), [torch.zeros(16, 32, 768, 2)] * pages, None)
    assert 2e9 < sum(own.untyped_storage().nbytes() for own in saved.values()) < 16e9
    assert model.train.batch_size * model.train.accumulate == 4


@pytest.mark.parametrize("asked", [False, True])
def test_batch_norm_is_synchronised_only_if_asked(monkeypatch, asked):
    monkeypatch.setattr(distributed, "DistributedDataParallel", lambda network: network)
    two_gpus = Distributed(torch.device("cuda"), 0, 2)
    assert (
        isinstance(two_gpus.wrap(torch.nn.BatchNorm2d(2), asked), torch.nn.SyncBatchNorm) == asked
    )


def test_the_gpus_masked_batch_norm_equals_the_processors():
    x, padding = torch.randn(3, 4, 2, 10), Padding(torch.tensor([5, 2, 4]), 5)
    ours, theirs = MaskedBatchNorm(4), MaskedBatchNorm(4)
    torch.testing.assert_close(ours._by_masked_sums(x, padding), theirs(x, padding))
    torch.testing.assert_close(ours.norm.running_var, theirs.norm.running_var)


def test_validation_allows_tf32_and_reading_does_not(stored):
    trainer, allowed = Trainer(TrainingInputs(tiny_model(), *stored.sets), ALONE), []
    note = lambda *_: allowed.append(torch.backends.cudnn.allow_tf32)  # noqa: E731
    trainer.network.register_forward_pre_hook(note)
    trainer.validate()
    assert all(allowed)
    parts = trainer.network, trainer.options, Decoder(trainer.alphabet), PreprocessSettings()
    list(network_reader(*parts).read([stored.dataset.val.image(0)]))
    assert allowed[-1] is False


def test_a_gpus_batches_have_few_shapes_and_the_same_loss(stored):
    assert len({common_frames(frames) for frames in range(100, 800)}) == 25
    assert all(frames <= common_frames(frames) <= 1.125 * frames for frames in range(1, 800))
    trainer, widths, losses = (
        Trainer(TrainingInputs(tiny_model(preprocess__stretch=4), *stored.sets), ALONE),
        [],
        [],
    )
    for trainer.feed.few_shapes in (False, True):
        batches = [trainer.feed[order] for order in trainer.feed.plan(0)]
        widths.append({batch.images.shape[3] for batch in batches})
        losses.append([batch_loss(trainer.network.eval(), x, ALONE.device).mean for x in batches])
    assert len(widths[1]) < len(widths[0])
    torch.testing.assert_close(*losses)


@pytest.mark.parametrize("model", [tiny_model, tiny_spotter])
def test_a_trial_sees_the_same_share_of_the_data_in_each_epoch(stored, model):
    def rows(is_trial, epoch):
        trainer = Trainer(
            TrainingInputs(model(search__share=0.25), *stored.sets), ALONE, is_trial=is_trial
        )
        return {place for order in trainer.feed.plan(epoch) for place in order.places()}

    assert rows(True, 0) == rows(True, 1)
    assert len(rows(True, 0)) == pytest.approx(len(rows(False, 0)) / 4, abs=2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("g++"), reason="torch.compile needs a C++ compiler")
def test_a_compiled_network_learns_the_same_without_compiling_for_each_width(stored, monkeypatch):
    def two_layers(options, classes):  # only the second has a gradient for its input
        stage = Chain(
            conv_unit(1, 8, 3, stride=2), Conv(8, 8, bias=False), torch.nn.MaxPool2d((8, 4))
        )
        return LineNetwork({"stem": stage}, torch.nn.Linear(8, classes), stride=8)

    monkeypatch.setattr("hctr.training.trainer.create_network", two_layers)
    # Inductor still runs, since it is what fixes widths. Trying out each set of vector
    # instructions, and compiling their headers, would take most of the time.
    monkeypatch.setattr("torch._inductor.config.cpp.vec_isa_ok", False)
    monkeypatch.setattr("torch._inductor.config.cpp_cache_precompile_headers", False)
    monkeypatch.setattr("torch._inductor.config.compile_threads", 1)
    losses, graphs = [], torch._dynamo.utils.counters["stats"]
    for compiled in (False, True):
        changes = {"train__compile": compiled, "network__dropout": 0, "train__epochs": 1}
        model = tiny_model(**changes, train__optimizer="sgd", train__learning_rate=1e-4)
        (trainer := Trainer(TrainingInputs(model, *stored.sets), ALONE)).fit("test")
        losses.append(trainer.state.history[0]["loss"])
    assert losses[1] == pytest.approx(losses[0], rel=1e-2)
    assert len({trainer.feed[order].total_frames for order in trainer.feed.plan(0)}) > 6
    assert 1 <= graphs["unique_graphs"] <= 4


def test_the_expected_end():
    assert expected_end(5, 0.001) == ""
    assert re.fullmatch(r", ends by \d\d:\d\d", expected_end(600, 0.5))
    assert re.fullmatch(r", ends by \d{4}-\d\d-\d\d \d\d:\d\d", expected_end(3600, 0.01))
