"""Training one model in several processes under torchrun. One process alone is a world of one."""

import atexit
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import TypeVar

import torch
from torch import distributed, nn
from torch.nn.parallel import DistributedDataParallel

from hctr.models.devices import choose_device

Value = TypeVar("Value")


@dataclass(frozen=True)
class Distributed:
    device: torch.device
    rank: int = 0
    world_size: int = 1

    @property
    def is_primary(self) -> bool:
        """Only the primary writes files and talks to MLflow."""
        return self.rank == 0

    @property
    def local_world_size(self) -> int:
        """The processes that share this machine's cores. Only torchrun says how many they are."""
        return min(self.world_size, int(os.environ.get("LOCAL_WORLD_SIZE", self.world_size)))

    def all_sum(self, *values: float) -> list[float]:
        if self.world_size == 1:
            return list(values)
        sums = torch.tensor(values, dtype=torch.float64, device=self.device)
        distributed.all_reduce(sums)
        return sums.tolist()

    def reduce_to_primary(self, sums: torch.Tensor) -> None:
        """Moves everyone's running sums to the primary."""
        if self.world_size > 1:
            distributed.all_reduce(sums)
            sums *= self.is_primary

    def broadcast(self, value: Value) -> Value:
        """The primary's `value`, in every process."""
        shared = [value]
        if self.world_size > 1:
            distributed.broadcast_object_list(shared, src=0)
        return shared[0]

    def all_gather(self, value: Value) -> list[Value]:
        """Everyone's `value`, by rank."""
        values = [value] * self.world_size
        if self.world_size > 1:
            distributed.all_gather_object(values, value)
        return values

    def barrier(self) -> None:
        if self.world_size > 1:
            distributed.barrier()

    def wrap(self, network: nn.Module, sync_batch_norm: bool = False) -> nn.Module:
        """The network with gradients averaged over the processes. It keeps the same parameters."""
        if self.world_size == 1:
            return network
        if sync_batch_norm and self.device.type == "cuda":
            network = nn.SyncBatchNorm.convert_sync_batchnorm(network)
        return DistributedDataParallel(network)

    def broadcast_buffers(self, network: nn.Module) -> None:
        """Gives everyone the primary's batch-norm statistics, which are the ones that get saved."""
        if self.world_size > 1:
            for buffer in network.buffers():
                distributed.broadcast(buffer, src=0)


@contextmanager
def init_distributed(device_name: str) -> Iterator[Distributed]:
    device = choose_device(device_name)
    if int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield Distributed(device)
        return
    if device.type == "cuda":
        device = torch.device("cuda", int(os.environ["LOCAL_RANK"]))
        torch.cuda.set_device(device)
    else:
        device = torch.device("cpu")
    backend = "nccl" if device.type == "cuda" else "gloo"
    # One group serves every model: in a second, the others could look for a primary not yet there.
    if not distributed.is_initialized():
        # The others wait while the primary uploads a checkpoint.
        distributed.init_process_group(backend, timeout=timedelta(minutes=30))
        atexit.register(distributed.destroy_process_group)
    if distributed.get_rank():  # the primary speaks for all
        logging.getLogger("hctr").setLevel(logging.ERROR)
    yield Distributed(device, distributed.get_rank(), distributed.get_world_size())
