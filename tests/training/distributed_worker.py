"""Run by torchrun: one step, with its gradients and the validation CER saved by each process."""

import sys
import time
from pathlib import Path

import safetensors.torch
import torch

from hctr.data.store import Dataset
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import init_distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer
from tests.support import tiny_model

# No statistics across lines, and no randomness that depends on the process.
NETWORK = {"architecture": "vgg16", "height": 32, "width": 0.125, "dropout": 0, "norm": "group"}


def one_step(data, synthetic, dist):
    dataset = Dataset(data)
    settings = tiny_model(network=NETWORK, train__batch_size=4 // dist.world_size)
    trainer = Trainer(TrainingInputs(settings, dataset, SyntheticSet(synthetic, dataset)), dist)
    with torch.no_grad():
        trainer.network.head.bias.zero_()  # so that it reads something, and errors vary by line
    trainer.network.eval()  # so that convolutions do not see the padding, which differs
    orders = trainer.feed.plan(0, dist.rank, dist.world_size)
    trainer.step([(order, trainer.feed[order]) for order in orders[:2]], rate=0.0)
    results = {name: x.grad.contiguous() for name, x in trainer.network.named_parameters()}
    figures = {"val_cer": trainer.validate(), "steps": len(orders)}
    figures["val_loss"] = trainer.task.val_loss(dist)
    return results | {name: torch.tensor(float(x)) for name, x in figures.items()}


if __name__ == "__main__":
    data, synthetic, output = map(Path, sys.argv[1:])
    with init_distributed("cpu") as dist:  # an earlier model, whose bundle takes time to write
        time.sleep(dist.is_primary)
    with init_distributed("cpu") as dist:
        safetensors.torch.save_file(one_step(data, synthetic, dist), output / str(dist.rank))
