"""The training path against a plain float32 loop with random batches, on casia-100's lines.

Usage: python -m benchmarks.training FOLDER
"""

import itertools
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import print_markdown, samples
from hctr.alphabet import Alphabet
from hctr.data.store import Dataset
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.imaging.preprocess import stack_lines
from hctr.models.devices import choose_precision
from hctr.models.registry import create_network, network_options
from hctr.settings.data import IngestSettings, SynthesizeSettings
from hctr.settings.model import ModelSettings
from hctr.stages.ingest import ingest
from hctr.stages.synthesize import synthesize
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.feed import encode_texts
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer

CPU, STEPS, WARM_UP, CLASSES = torch.device("cpu"), 50, 5, 7375
NETWORKS = {
    "swift": ({"architecture": "swift"}, 8),
    "resnet2451, height 64, width 0.25": (
        {"architecture": "resnet2451", "height": 64, "width": 0.25},
        4,
    ),
}


def per_second(step: Callable[[], float]) -> float:
    for _ in range(WARM_UP):
        step()
    started, done = time.perf_counter(), sum(step() for _ in range(STEPS))
    return done / (time.perf_counter() - started)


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


def our_loop(settings: ModelSettings, dataset: Dataset, synthetic: SyntheticSet) -> float:
    trainer = Trainer(TrainingInputs(settings, dataset, synthetic), Distributed(CPU))
    orders = itertools.cycle(trainer.feed.plan(0))

    def step() -> int:
        trainer.step([(order := next(orders), trainer.feed[order])], 1e-4)
        return len(order.indices)

    return per_second(step)


def measure(folder: Path, name: str, precision: str | None) -> float:
    """Without a precision, the plain loop."""
    dataset, (network, batch_size) = Dataset(folder / "data"), NETWORKS[name]
    synthetic = SyntheticSet(folder / "synthetic", dataset)
    unused = (chr(0x20000 + n) for n in range(CLASSES - dataset.alphabet.classes))
    synthetic.alphabet = Alphabet([*dataset.alphabet.characters, *unused])
    train = {"epochs": 1, "batch_size": batch_size, "precision": precision or "float32"}
    settings = ModelSettings(network=network, train=train, augment={"geometry": 1, "ink": 1})
    if precision:
        return our_loop(settings, dataset, synthetic)
    return plain_loop(settings, dataset, synthetic.alphabet)


def main(folder: Path) -> None:
    ingest(IngestSettings(train=[str(samples("casia-100") / "PagesTrain.zip")]), folder / "data")
    synthesize(SynthesizeSettings(cut=False), folder / "data", folder / "synthetic")
    has_bfloat16, rows = choose_precision("auto", CPU) == torch.bfloat16, []
    for name in NETWORKS:
        rates = []
        for precision in (None, "float32", *["bfloat16"] * has_bfloat16):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # with a heap of its own
                rates.append(pool.submit(measure, folder, name, precision).result())
        rows.append(
            (name, f"{rates[0]:.1f}", *(f"{x:.1f} ({x / rates[0]:.2f})" for x in rates[1:]))
        )
    print_markdown(("Network", "Plain lines/s", "float32", *["bfloat16"] * has_bfloat16), rows)
    print(f"{torch.get_num_threads()} threads, {STEPS} steps each.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
