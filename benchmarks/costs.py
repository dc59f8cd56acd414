"""The arithmetic that a full-size preset's trainings need, and the memory of their activations.

Usage: python -m benchmarks.costs PRESET

One real batch of the stated sizes goes forward and backward here, in bfloat16, and torch counts its
convolutions and matrix products. The hours rest on the two assumptions below.
"""

import math
import sys
import tempfile
from importlib import resources
from pathlib import Path

import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.common import print_markdown
from hctr.data.store import Dataset
from hctr.settings.params import Params
from hctr.storage.yaml_files import parse_yaml
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.feed import Order
from hctr.training.inputs import TrainingInputs
from hctr.training.profiling import counting_activations
from hctr.training.trainer import Trainer
from hctr.workspace.plan import stand_in

TERAFLOPS = 80  # a quarter of an A100's peak in bfloat16
SHORTEST_STEP_SECONDS = 0.04  # a small network waits for Python and for its kernels to start


def main(preset: str, folder: Path) -> None:
    text = resources.files("hctr.workspace").joinpath(f"presets/{preset}.yaml").read_text("utf-8")
    params, rows, total = Params(**parse_yaml(text, preset)), [], 0.0
    sizes = stand_in(params, folder / "data", folder / "synthetic")
    sets = (dataset := Dataset(folder / "data")), SyntheticSet(folder / "synthetic", dataset)
    for name, model in params.models.items():
        train, search = model.train.model_copy(update={"precision": "bfloat16"}), model.search
        model = model.model_copy(
            update={
                "train": train,
                "synthetic": model.synthetic.model_copy(
                    update={"fresh": min(model.synthetic.fresh, 160)}
                ),
            }
        )
        trainer = Trainer(TrainingInputs(model, *sets), Distributed(torch.device("cpu")))
        orders, pages = (
            sorted(trainer.feed.plan(0), key=trainer.feed.pixels),
            trainer.options.reads_pages,
        )
        largest, count = orders[-1], sum(len(own.indices) for own in orders)
        one = Order(largest.sources[:2], largest.indices[:2], largest.seed)
        with FlopCounterMode(display=False) as counter, counting_activations() as saved:
            trainer.step([(one, trainer.feed[one])], 0)
        per_pixel = 1 / trainer.feed.pixels(one)
        flops = (
            counter.get_total_flops() * per_pixel * sum(map(trainer.feed.pixels, orders)) / count
        )
        memory = sum(saved.values()) * per_pixel * trainer.feed.pixels(largest)
        use = params.models[name].synthetic
        samples = sizes.train[pages] + sizes.stored[pages] * use.stored + use.fresh
        batch = count / len(orders) if train.batch_pixels else train.batch_size
        seconds = max(flops / TERAFLOPS / 1e12, SHORTEST_STEP_SECONDS / batch)
        epoch = samples * seconds + sizes.val[pages] * flops / 3 / TERAFLOPS / 1e12
        hours = min((train.epochs or math.inf) * epoch, 60 * (train.minutes or math.inf)) / 3600
        trial = min(
            (search.epochs or math.inf) * search.share * epoch, 60 * (search.minutes or math.inf)
        )
        searching = search.trials * trial / 3600 if search.trials else 0
        total += hours + searching
        figures = flops / 1e9, memory / 1e9, epoch / 60, hours, searching
        rows.append((name, *(f"{figure:,.1f}" for figure in figures)))
    titles = "GFLOP a sample", "Activations, GB", "Minutes an epoch", "Hours", "Search hours"
    print_markdown(("Model", *titles), rows)
    print(f"At most {total:.0f} hours.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
