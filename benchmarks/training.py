"""The training path against a plain float32 loop with random batches, on casia-100's lines.

Usage: python -m benchmarks.training FOLDER
"""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.common import print_markdown, samples
from hctr.alphabet import Alphabet
from hctr.data.preprocess import stack_lines
from hctr.data.store import Dataset
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.inference.devices import choose_precision
from hctr.models.registry import create_network, network_options
from hctr.settings.data import IngestSettings, SynthesizeSettings
from hctr.settings.model import ModelSettings
from hctr.stages.ingest import ingest
from hctr.stages.synthesize import synthesize
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.feed import encode_texts
from hctr.training.trainer import Trainer

CPU, SECONDS, CLASSES = torch.device("cpu"), 8, 7375
NETWORKS = {
    "swift": ({"architecture": "swift"}, 8),
    "resnet2451, height 64, width 0.25": (
        {"architecture": "resnet2451", "height": 64, "width": 0.25},
        4,
    ),
}


def per_second(step: Callable[[], float]) -> float:
    step()
    started, done = time.perf_counter(), 0.0
    while time.perf_counter() - started < SECONDS:
        done += step()
    return done / (time.perf_counter() - started)


def convolution_peak() -> float:
    """FLOP per second in training a 3 × 3 convolution of 128 channels."""
    precision, layout = choose_precision("auto", CPU), torch.channels_last
    conv = torch.nn.Conv2d(128, 128, 3, padding=1).to(precision, memory_format=layout)
    x = torch.rand(16, 128, 8, 48, dtype=precision).to(memory_format=layout).requires_grad_()
    return per_second(lambda: conv(x).sum().backward() or 6 * 9 * 128 * x.numel())


def plain_loop(settings: ModelSettings, dataset: Dataset, alphabet: Alphabet) -> float:
    options, rng = network_options(settings.network), np.random.default_rng(0)
    network = create_network(options, alphabet.classes)
    optimizer = torch.optim.AdamW(network.parameters())

    def step() -> int:
        rows = rng.integers(len(dataset.train), size=settings.train.batch_size)
        lines = [dataset.train.line(int(row)) for row in rows]
        images = [scale_to_height(line.image, options.height) for line in lines]
        pixels, frames = stack_lines(images, settings.preprocess, network.stride)
        targets, lengths = encode_texts([line.text for line in lines], alphabet)
        scores = network(torch.from_numpy(pixels)).log_softmax(2).transpose(0, 1)
        optimizer.zero_grad()
        torch.nn.functional.ctc_loss(scores, targets, torch.tensor(frames), lengths).backward()
        optimizer.step()
        return len(lines)

    return per_second(step)


def our_loop(settings: ModelSettings, dataset: Dataset, synthetic: SyntheticSet) -> Iterator[float]:
    """Lines per second, the share of the time spent making batches, and FLOP per line."""
    trainer, making = Trainer(settings, dataset, synthetic, Distributed(CPU)), []
    orders = itertools.cycle(trainer.feed.plan(0))

    def step() -> int:
        order, started = next(orders), time.perf_counter()
        batch = trainer.feed[order]
        making.append(time.perf_counter() - started)
        trainer.step([(order, batch)], 1e-4)
        return len(order.indices)

    yield per_second(step)
    yield sum(making[1:]) / SECONDS
    with FlopCounterMode(display=False) as counter:
        lines = sum(step() for _ in range(4))
    yield counter.get_total_flops() / lines


def main(folder: Path) -> None:
    ingest(IngestSettings(train=[str(samples("casia-100") / "PagesTrain.zip")]), folder / "data")
    synthesize(SynthesizeSettings(cut=False), folder / "data", folder / "synthetic")
    dataset, peak, rows = Dataset(folder / "data"), convolution_peak(), []
    synthetic = SyntheticSet(folder / "synthetic", dataset)
    unused = (chr(0x20000 + n) for n in range(CLASSES - dataset.alphabet.classes))
    synthetic.alphabet = Alphabet([*dataset.alphabet.characters, *unused])
    for name, (network, batch_size) in NETWORKS.items():
        train = {"epochs": 1, "batch_size": batch_size}
        settings = ModelSettings(network=network, train=train, augment={"geometry": 1, "ink": 1})
        plain = plain_loop(settings, dataset, synthetic.alphabet)
        ours, waiting, cost = our_loop(settings, dataset, synthetic)
        shares = (f"{share:.0%}" for share in (waiting, ours * cost / peak))
        rows.append((name, f"{plain:.1f}", f"{ours:.1f}", f"{ours / plain:.2f}", *shares))
    header = ("Network", "Plain lines/s", "Our lines/s", "Ratio", "Making batches", "Of the peak")
    print_markdown(header, rows)
    precision, threads = choose_precision("auto", CPU), torch.get_num_threads()
    print(f"Peak: {peak / 1e9:.0f} GFLOP/s in {precision}, {threads} threads")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
