"""A second kind of device, whose tensors wrap processor tensors.

It refuses mixed devices as CUDA does, and counts the reads that would make the host wait for a GPU.
Registering it changes torch for the whole process, so tests use it in a process of their own.
"""

import torch
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("second")
torch.second.get_amp_supported_dtype = lambda: [torch.bfloat16, torch.float16]
DEVICE, aten = torch.device("second", 0), torch.ops.aten
COPIES = {aten.copy_.default, aten._to_copy.default}
INDEXING = {aten.index.Tensor, aten.index_put_.default, aten._index_put_impl_.default}
CTC = {aten._ctc_loss.Tensor, aten._ctc_loss_backward.Tensor}
WAITING = {aten._local_scalar_dense.default, aten.nonzero.default, aten.equal.default}


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, inner):
        layout = inner.shape, inner.stride(), inner.storage_offset()
        tensor = torch.Tensor._make_wrapper_subclass(cls, *layout, dtype=inner.dtype, device=DEVICE)
        tensor.inner = inner
        return tensor

    def __repr__(self):
        return f"OnDevice({self.inner})"

    @classmethod
    def __torch_dispatch__(cls, *_, **__):
        raise RuntimeError("The second device works only inside `with Backend():`.")


def lstm_cell(input_gates, hidden_gates, state, input_bias=None, hidden_bias=None):
    """The fused cells exist only for accelerators."""
    gates = input_gates + hidden_gates + (0 if input_bias is None else input_bias + hidden_bias)
    keep, forget, cell, output = gates.chunk(4, 1)
    state = forget.sigmoid() * state + keep.sigmoid() * cell.tanh()
    return output.sigmoid() * state.tanh(), state, gates


def gru_cell(input_gates, hidden_gates, hidden, input_bias=None, hidden_bias=None):
    ours = (input_gates + (0 if input_bias is None else input_bias)).chunk(3, 1)
    theirs = (hidden_gates + (0 if hidden_bias is None else hidden_bias)).chunk(3, 1)
    reset, keep = ((ours[i] + theirs[i]).sigmoid() for i in (0, 1))
    new = (ours[2] + reset * theirs[2]).tanh()
    return new + keep * (hidden - new), input_gates


LIBRARY = torch.library.Library("aten", "IMPL")
LIBRARY.impl("_thnn_fused_lstm_cell", lstm_cell, "AutogradPrivateUse1")
LIBRARY.impl("_thnn_fused_gru_cell", gru_cell, "AutogradPrivateUse1")


def tensors_in(values):
    """Torch's pytrees would take longer than most operations here."""
    for x in values:
        if isinstance(x, list | tuple):
            yield from tensors_in(x)
        elif isinstance(x, torch.Tensor):
            yield x


def mapped(change, x):
    if isinstance(x, list | tuple):
        return type(x)(mapped(change, own) for own in x)
    return change(x) if isinstance(x, torch.Tensor) else x


def unwrapped(x):
    return mapped(lambda own: own.inner if isinstance(own, OnDevice) else own, x)


class Backend(TorchDispatchMode):
    reads = 0

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        options = options or {}
        tensors = list(tensors_in([arguments, *options.values()]))
        from_device = any(isinstance(x, OnDevice) for x in tensors)
        target = options.get("device")
        to_device = target.type == DEVICE.type if target else from_device
        if not (from_device or to_device):
            return operation(*arguments, **options)
        on_host = [x for x in tensors if not isinstance(x, OnDevice) and x.dim()]
        may_mix = operation in COPIES or (
            operation in INDEXING and isinstance(arguments[0], OnDevice)
        )
        if operation in CTC:  # which takes its lengths from the host
            on_host = [x for x in on_host if x.dim() > 1]
        if from_device and on_host and not may_mix:
            raise RuntimeError(f"{operation}: expected all tensors to be on the same device.")
        if operation is aten.copy_.default:
            to_device = isinstance(arguments[0], OnDevice)
        is_masked = operation in INDEXING and any(x.dtype == torch.bool for x in tensors[1:])
        self.reads += operation in WAITING or is_masked or (operation in COPIES and not to_device)
        inner = {name: unwrapped(x) for name, x in options.items()}
        result = operation(*unwrapped(arguments), **inner | ({"device": "cpu"} if target else {}))
        if not to_device:
            return result
        if not isinstance(result, torch.Tensor | list | tuple):
            return result
        is_in_place = operation.overloadpacket.__name__.endswith("_")
        if is_in_place and torch.Tag.inplace_view not in operation.tags:
            return arguments[0]  # which torch would find by parsing the signature at each call
        return return_and_correct_aliasing(operation, arguments, options, mapped(OnDevice, result))
