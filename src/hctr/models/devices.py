"""Choosing the device, and the number format that is fastest on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch

from hctr.errors import SettingsError, suggest

_ALLOWS_TF32 = ContextVar("allows_tf32", default=False)


def choose_device(name: str = "auto") -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    present["cpu"] = True
    if name == "auto":
        return torch.device(next(kind for kind, is_there in present.items() if is_there))
    kind, colon, index = name.partition(":")
    if kind not in present or (colon and not index.isdigit()):
        raise SettingsError(f"device: unknown device '{name}'. {suggest(name, ['auto', *present])}")
    if not present[kind]:
        raise SettingsError(
            f"device: torch finds no {kind} device here. Check the driver and the torch build, or "
            "set the device to auto."
        )
    return torch.device(name)


def choose_precision(name: str, device: torch.device) -> torch.dtype:
    if name != "auto":
        return {"bfloat16": torch.bfloat16, "float16": torch.float16}.get(name, torch.float32)
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.bfloat16 if native else torch.float16
    if device.type == "mps":
        return torch.float16
    # Without these instructions bfloat16 is emulated, and slower than float32.
    return torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


@contextmanager
def exact_floats() -> Iterator[None]:
    """For reading: half precision and TF32 round differently from one batch shape to the next."""
    with torch.no_grad(), torch.backends.cudnn.flags(enabled=True, allow_tf32=_ALLOWS_TF32.get()):
        yield


@contextmanager
def approximate_floats() -> Iterator[None]:
    """For validation, where a GPU's TF32 is several times as fast and its rounding harmless."""
    matrices, token = torch.backends.cuda.matmul, _ALLOWS_TF32.set(True)
    earlier, matrices.allow_tf32 = matrices.allow_tf32, True
    try:
        yield
    finally:
        matrices.allow_tf32 = earlier
        _ALLOWS_TF32.reset(token)


def is_out_of_memory(error: RuntimeError) -> bool:
    """Only CUDA's allocator has an exception for it; the others and its libraries have words."""
    words = ("allocate memory", "out of memory", "not enough memory", "ALLOC_FAILED")
    return isinstance(error, torch.OutOfMemoryError) or any(word in str(error) for word in words)
