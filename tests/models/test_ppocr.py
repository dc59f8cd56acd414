import numpy as np
import onnxruntime
import pytest
import torch

from hctr.bundle.pretrained import open_pretrained
from hctr.imaging.crop_and_scale import resize
from hctr.models.padding import Padding
from hctr.models.torch_readers import load_network
from hctr.synthesis.simulated import SimulatedWriter

WIDTHS = (24, 200, 648)


@pytest.fixture(scope="module")
def published():
    """Three lines, and what the published file makes of each in its own input format."""
    bundle = open_pretrained()
    session = onnxruntime.InferenceSession(bundle.published.read())
    line = SimulatedWriter(0, 0).write_line("天地人山水").image
    greys = [resize(line, width, 48).astype(np.float32)[None, None] for width in WIDTHS]
    expected = [session.run(None, {"x": np.repeat(g / 127.5 - 1, 3, 1)})[0][0] for g in greys]
    return load_network(bundle)[0], [torch.from_numpy(1 - g / 255) for g in greys], expected


@torch.no_grad()
def test_each_line_alone_equals_the_published_file(published):
    network, lines, expected = published
    for line, theirs in zip(lines, expected, strict=True):
        np.testing.assert_allclose(network(line).softmax(2)[0], theirs, rtol=0, atol=1e-3)


@torch.no_grad()
def test_a_padded_batch_equals_the_published_file(published):
    network, lines, expected = published
    batch, frames = torch.rand(3, 1, 48, max(WIDTHS)), np.array(WIDTHS) // 8
    for row, line in zip(batch, lines, strict=True):
        row[..., : line.shape[3]] = line[0]
    together = network(batch, Padding.of(frames, frames.max(), torch.device("cpu"))).softmax(2)
    for ours, count, theirs in zip(together, frames, expected, strict=True):
        np.testing.assert_allclose(ours[:count], theirs, rtol=0, atol=1e-3)
