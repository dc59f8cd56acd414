import numpy as np
import pytest
import torch
from torch.nn.functional import ctc_loss

from hctr.models.registry import create_network, network_options
from hctr.settings.model import MixupSettings
from hctr.training.feed import Batch
from hctr.training.loss import batch_loss
from hctr.training.mixup import Mix, draw_mix

POINTS = ("input", "middle", "top")


@pytest.mark.parametrize(("weighted", "weights"), [(True, (0.3, 0.7)), (False, (0.5, 0.5))])
def test_the_gradient_is_the_weighted_sum_of_the_two_ctc_gradients(weighted, weights):
    torch.manual_seed(0)
    network = create_network(network_options({"architecture": "swift", "height": 16}), 5).eval()
    images, targets = torch.rand(2, 1, 16, 64), torch.tensor([[1, 2, 3], [4, 4, 0]])
    frames, lengths = np.array([8, 8]), torch.tensor([3, 2])
    parameters = list(network.parameters())

    def gradient_for(order):
        scores = network(0.3 * images + 0.7 * images.flip(0)).log_softmax(2).transpose(0, 1)
        loss = (
            ctc_loss(scores, targets[order], torch.tensor(frames), lengths[order], reduction="sum")
            / 2
        )
        return torch.autograd.grad(loss, parameters)

    mix = Mix("input", np.float32([[0.3, 0.3], [0.7, 0.7]]), weighted)
    loss = batch_loss(network, Batch(images, frames, targets, lengths, 0), images.device, mix).mean
    found = torch.autograd.grad(loss, parameters)
    for mixed, own, other in zip(found, gradient_for([0, 1]), gradient_for([1, 0]), strict=True):
        torch.testing.assert_close(mixed, weights[0] * own + weights[1] * other)


def draws(lines=8, **settings):
    rng, settings = np.random.default_rng(0), MixupSettings(enabled=True, **settings)
    return [draw_mix(settings, POINTS, lines, rng) for _ in range(400)]


def test_positions_and_skipping():
    assert {mix.point for mix in draws()} == set(POINTS)
    assert {mix.point for mix in draws(positions=["top"])} == {"top"}
    assert 70 < draws(skip_probability=0.25).count(None) < 130
    assert set(draws(lines=1)) == {None}


@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({"alpha": 0.5}, 1 / 8),
        ({"alpha": 2}, 1 / 20),
        ({"distribution": "uniform"}, 1 / 12),
        ({"distribution": "uniform", "uniform_margin": 0.1}, 0.8**2 / 12),
    ],
)
def test_distributions(settings, variance):
    assert np.var([mix.shares[0] for mix in draws(**settings)]) == pytest.approx(variance, rel=0.08)


def test_three_images_blend_to_the_length_of_the_longest():
    mix = draws(lines=4, images=3)[0]
    assert mix.shares.sum(axis=0) == pytest.approx([1] * 4)
    assert mix.frames(np.array([9, 1, 2, 3])).tolist() == [9, 9, 9, 3]
