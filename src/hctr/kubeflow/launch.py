"""Starting a training: in this process, in one for each of the pod's GPUs, or on several nodes."""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import torch

from hctr.errors import HctrError, PassingFault
from hctr.kubeflow.pod import run_step
from hctr.kubeflow.training import PASSING_FAULT, Training, train_in_group
from hctr.settings.cluster import KubeflowSettings

CLUSTER_SETTINGS = "HCTR_KUBEFLOW"
"""As a variable and not an input, the pods' sizes and secrets are no part of the cache key."""


def train_anywhere(training: Training, nodes: int, output: str) -> None:
    # Whether a model searches is known only at run time, so a graph has no idle step for it.
    training.search(is_finished=nodes > 1)
    if nodes > 1:
        from hctr.kubeflow.train_job import kubernetes_backend, train_on_nodes

        cluster = KubeflowSettings.model_validate_json(os.environ[CLUSTER_SETTINGS])
        train_on_nodes(training, cluster, kubernetes_backend(cluster), Path(output))
    else:
        train_on_every_gpu(training, Path(output), torch.cuda.device_count())


def train_on_every_gpu(training: Training, output: Path, processes: int) -> None:
    if processes <= 1:
        training.train(output)
        return
    torch.cuda.empty_cache()  # of the search
    launcher = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={processes}"]
    rendezvous = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    arguments = ["--module", __name__, json.dumps(asdict(training)), str(output)]
    if subprocess.run([*launcher, *rendezvous, *arguments]).returncode:
        if (note := Path(training.best, PASSING_FAULT)).exists():
            fault = PassingFault(note.read_text("utf-8"))
            note.unlink()
            raise fault
        raise HctrError("A training process failed. Its message is above.")


if __name__ == "__main__":
    run_step(lambda: train_in_group(Training(**json.loads(sys.argv[1])), Path(sys.argv[2])))
