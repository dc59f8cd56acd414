"""Training on all of a pod's GPUs: one process for each, under torchrun."""

import subprocess
import sys
from pathlib import Path

import torch

from components.support.pod import in_pod, tracker
from hctr.errors import HctrError
from hctr.settings.model import ModelSettings
from hctr.stages.train import train
from hctr.storage.directory import StorageDir


def train_on_every_gpu(arguments: list[str], processes: int | None = None) -> None:
    """`arguments` are the name, settings, tracking, storage, and the train stage's folders."""
    processes = processes or torch.cuda.device_count()
    if processes <= 1:
        _train(*arguments)
        return
    launcher = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={processes}"]
    rendezvous = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    if subprocess.run([*launcher, *rendezvous, "--module", __name__, *arguments]).returncode:
        raise HctrError("A training process failed. Its message is above.")


def _train(name: str, settings: str, tracking: str, storage: str, *folders: str) -> None:
    data, synthetic, best, model, *parent = map(Path, folders)
    typed = ModelSettings.model_validate_json(settings)
    # The pod can still be lost while Kubeflow uploads the model, so the checkpoint stays.
    places = data, synthetic, best, model, StorageDir(storage), tracker(tracking)
    train(name, typed, *places, keep_checkpoint=True, parent=next(iter(parent), None))


if __name__ == "__main__":
    with in_pod():
        _train(*sys.argv[1:])
