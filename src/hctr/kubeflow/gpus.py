"""Stopping a pod that was given GPUs and cannot use them, before it trains on its processors."""

import re

import torch

from hctr.errors import HctrError

_OLDEST_DRIVERS = {"12": 525, "13": 580}  # NVIDIA's, for each major version of CUDA


def require_gpus(count: int) -> None:
    if count and (cause := _fault(count)):
        raise HctrError(
            f"This pod asks for {count} GPU{'s' * (count > 1)}, but {cause} To run on processors, "
            "set kubeflow.training_pods.gpus to 0."
        )


def _fault(count: int) -> str | None:
    cuda = torch.version.cuda
    if not (cuda or torch.version.hip):
        return "its image has the processor build of torch. Build it with PyPI's own."
    try:
        torch.ones(1, device="cuda").add_(1).item()  # a GPU that is too old fails only here
    except (RuntimeError, AssertionError) as error:
        if cuda and (cause := _too_old()):
            return cause
        driver = _OLDEST_DRIVERS.get((cuda or "").partition(".")[0])
        needs = f"NVIDIA's driver {driver} or later" if driver else "a driver for its torch"
        return (
            f"torch cannot use one ({str(error).strip().splitlines()[0]}). The image needs {needs} "
            "on the node, in a folder of LD_LIBRARY_PATH."
        )
    if (found := torch.cuda.device_count()) < count:
        return f"torch finds {found}. Check the device plugin and CUDA_VISIBLE_DEVICES."
    return None


def _too_old() -> str | None:
    """Only with a driver that works does torch know its GPU, and what it was built for."""
    built = [int(x) for x in re.findall(r"sm_(\d+)", " ".join(torch.cuda.get_arch_list()))]
    try:
        major, minor = torch.cuda.get_device_capability()
    except (RuntimeError, AssertionError):
        return None
    if not built or major * 10 + minor >= min(built):
        return None
    return (
        f"its GPU has compute capability {major}.{minor}, and the image's torch needs "
        f"{min(built) / 10} or more. Build the image with torch's cu126 wheel, by adding its index "
        "to PIP_OPTIONS, or choose newer GPUs with node_selector."
    )
