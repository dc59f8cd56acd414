"""Every test here runs for each registered line architecture."""

import numpy as np
import pytest
import torch

from hctr.alphabet import Alphabet
from hctr.api import Recognizer
from hctr.bundle.lineage import Lineage
from hctr.bundle.model_bundle import ONNX, WEIGHTS, Bundle
from hctr.decoding.decoder import Decoder
from hctr.export.onnx_export import export_onnx
from hctr.imaging.crop_and_scale import crop_to_ink, resize, scale_to_height
from hctr.imaging.preprocess import stack_lines
from hctr.models.padding import Padding
from hctr.models.registry import ARCHITECTURES, count_parameters, create_network, network_options
from hctr.models.torch_engine import encode_tensors
from hctr.models.torch_readers import network_reader
from hctr.settings.model import PreprocessSettings
from hctr.synthesis.simulated import SimulatedWriter
from hctr.training.feed import Batch
from hctr.training.loss import batch_loss
from hctr.training.mixup import Mix

CPU, ALPHABET, PREPROCESS = torch.device("cpu"), Alphabet("一十人"), PreprocessSettings()
TEXTS = ["十人", "人一一", "一十人十"]
SMALL = {
    "gfcn": {"width": 0.25, "ending_gates": 2},
    "gated-crnn": {"width": 0.5},
    "ppocrv6": {"width": 0.25},
    "densenet-tcn": {"width": 0.0625, "growth": 8, "blocks": [1, 2, 2]},
}
LINE_NETWORKS = [name for name, own in ARCHITECTURES.items() if not own.options.reads_pages]
VARIANTS = [
    *({"architecture": name} for name in LINE_NETWORKS),
    {"architecture": "resnet1221", "norm": "group", "squeeze_excitation": True, "height": 96},
    {"architecture": "vgg16", "squeeze_excitation": True, "stride": 4},
    *({"architecture": "gfcn", "norm": norm} for norm in ("layer", "group", "batch")),
    {"architecture": "gfcn", "norm": "layer", "open_gates": True},
    {"architecture": "gfcn", "height": 128, "stride": 8},
    {"architecture": "resnet-gru", "height": 48, "stride": 8},
    {"architecture": "googlenet-gru", "height": 48, "stride": 8},
    {"architecture": "densenet-tcn", "tcn": False, "attention": False},
]
each_architecture = pytest.mark.parametrize("name", LINE_NETWORKS)
each_variant = pytest.mark.parametrize(
    "variant", VARIANTS, ids=lambda variant: "-".join(map(str, variant.values()))
)


def small(architecture, **more):
    torch.manual_seed(0)
    values = {"height": 32, "width": 0.125, "dropout": 0} | SMALL.get(architecture, {}) | more
    options = network_options({"architecture": architecture, **values})
    return options, create_network(options, ALPHABET.classes)


def written_lines():
    hand = SimulatedWriter(0, 0)

    def square(glyph):
        margins = [((72 - size) // 2, (73 - size) // 2) for size in glyph.shape]
        return np.pad(glyph, margins, constant_values=255)

    return [crop_to_ink(np.hstack([square(hand.write(c)) for c in text])).image for text in TEXTS]


def batch_for(options, network, count=3, lines=None):
    images = [
        scale_to_height(image, options.height) for image in (lines or written_lines())[:count]
    ]
    pixels, frames = stack_lines(images, PREPROCESS, network.stride)
    targets = [ALPHABET.encode(text) + [0] * (4 - len(text)) for text in TEXTS[:count]]
    lengths = torch.tensor([len(text) for text in TEXTS[:count]])
    return Batch(torch.from_numpy(pixels), frames, torch.tensor(targets), lengths, 0)


def with_lively_statistics(options, network):
    """A fresh network's norms are the identity, under which some leaks of padding stay zero."""
    with torch.no_grad():
        for layer in network.modules():
            if hasattr(layer, "running_mean"):
                layer.momentum = 0.8
        for _ in range(2):
            network.train()(batch_for(options, network).images)
        network.head.weight *= 100
    return network.eval()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("vgg16", 29_833_359),
        ("resnet1111", 30_155_023),
        ("resnet1221", 36_057_871),
        ("resnet1331", 41_960_719),
        ("resnet2451", 52_880_911),
    ],
)
def test_cnn_ctc_parameter_counts(name, expected):
    assert count_parameters(network_options({"architecture": name}), 7375) == expected


def test_gfcn_parameter_counts_are_those_of_table_v():
    options = (network_options({"architecture": "gfcn", "ending_gates": n}) for n in range(1, 7))
    expected = [706_352, 840_240, 974_128, 1_108_016, 1_241_904, 1_375_792]
    assert [count_parameters(own, 80) for own in options] == expected


def test_cnn_lstm_has_the_size_of_table_iv():
    count = count_parameters(network_options({"architecture": "cnn-lstm"}), 80)
    assert round(count / 1e6, 1) == 9.6


@each_architecture
def test_a_training_step_at_paper_size(name):
    options = network_options({"architecture": name})
    network = create_network(options, 7375)
    before = next(network.parameters()).clone()
    narrow = [line[:, ::4] for line in written_lines()]
    loss = batch_loss(network, batch_for(options, network, 2, narrow), CPU).mean
    loss.backward()
    torch.optim.SGD(network.parameters(), 0.1).step()
    assert 0 < loss < 100
    assert all(weights.grad.isfinite().all() for weights in network.parameters())
    assert not torch.equal(before, next(network.parameters()))


@each_variant
@pytest.mark.parametrize("frames", [1, 7])
def test_frame_counts(variant, frames):
    options, network = small(**variant)
    images = torch.rand(2, 1, options.height, frames * network.stride)
    assert network.eval()(images).shape == (2, frames, ALPHABET.classes)


@each_variant
def test_a_line_scores_the_same_alone_and_in_a_batch(variant):
    options, network = small(**variant)
    network, batch = with_lively_statistics(options, network), batch_for(options, network)
    network, images = network.double(), batch.images.double()  # so that any difference is a leak
    together = network(images, Padding.of(batch.frames, batch.frames.max(), CPU))
    for row, frames in enumerate(batch.frames):
        alone = network(images[row : row + 1, :, :, : frames * network.stride])
        torch.testing.assert_close(together[row, :frames], alone[0])


@pytest.mark.parametrize("norm", ["instance", "layer", "group", "batch"])
def test_gfcn_norms_ignore_padding_in_training(norm):
    layer = small("gfcn", norm=norm)[1].stages["conv_blocks"][1][4].train()
    x = torch.rand(2, 16, 4, 12)
    padded = layer(torch.cat([x, 9 + x], dim=3), Padding(torch.tensor([3, 3]), 6))
    torch.testing.assert_close(padded[..., :12], layer(x, None), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "onnx", "more"),
    [
        *((name, onnx, {}) for name in LINE_NETWORKS for onnx in (None, "float32")),
        ("resnet1111", "float32", {"norm": "group", "squeeze_excitation": True}),
    ],
)
def test_a_saved_bundle_reads_the_same(name, onnx, more, tmp_path):
    options, network = small(name, **more)
    network = with_lively_statistics(options, network)
    Bundle(tmp_path, options.plain(), ALPHABET, PREPROCESS, True, Lineage(), onnx=onnx).describe()
    if onnx:  # and no weights, so only ONNX can be what reads
        (tmp_path / ONNX).write_bytes(export_onnx(network, options.height))
    else:
        (tmp_path / WEIGHTS).write_bytes(encode_tensors(network.state_dict()))
    before = list(
        network_reader(network, options, Decoder(ALPHABET), PREPROCESS).read(written_lines())
    )
    after = Recognizer.load(tmp_path).read(written_lines())
    assert [reading.text for reading in after] == [reading.text for reading in before]
    assert [r.confidence for r in after] == pytest.approx([r.confidence for r in before], abs=1e-3)


@each_architecture
def test_a_few_lines_are_learnt_and_read_the_same_alone(name):
    quicker = {"stride": 8, "gru_layers": 1} if name.endswith("-gru") else {}
    options, network = small(name, **quicker)
    # Of one width: a network that learns three lines by heart would learn their padding too.
    lines = [resize(image, 256, 64) for image in written_lines()]
    batch = batch_for(options, network, lines=lines)
    optimizer = torch.optim.Adam(network.parameters(), 0.003)
    reader = network_reader(network, options, Decoder(ALPHABET), PREPROCESS)
    for step in range(1, 601):
        optimizer.zero_grad()
        loss = batch_loss(network.train(), batch, CPU).mean
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        optimizer.step()
        if step % 10 == 0 and [reading.text for reading in reader.read(lines)] == TEXTS:
            break
    assert [reading.text for reading in reader.read(lines)] == TEXTS
    together = [reading.text for reading in reader.read(written_lines())]
    assert [next(reader.read([image])).text for image in written_lines()] == together


@each_architecture
def test_mixup_at_one_is_no_mixup_and_at_a_half_is_not(name):
    options, network = small(name)
    network, batch = with_lively_statistics(options, network).train(), batch_for(options, network)

    def loss(mix):
        torch.manual_seed(0)
        return batch_loss(network, batch, CPU, mix).mean.item()

    halves = set()
    for point in options.mix_points:
        assert loss(Mix(point, np.float32([[1] * 3, [0] * 3]))) == pytest.approx(loss(None))
        halves.add(loss(Mix(point, np.full((2, 3), 0.5, np.float32))))
    assert len(halves | {loss(Mix("nowhere", np.full((2, 3), 0.5, np.float32)))}) == 4


@each_architecture
def test_mixed_precision_with_and_without_padding(name):
    options, network = small(name)
    for count in (1, 3):
        with torch.autocast("cpu", torch.bfloat16):
            loss = batch_loss(network, batch_for(options, network, count), CPU).mean
        loss.backward()
        assert all(weights.grad.isfinite().all() for weights in network.parameters())
