"""Opening a network in ONNX Runtime."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

_ERRORS_ONLY = 3


def open_session(content: bytes, threads: int) -> "InferenceSession":
    import onnxruntime  # a model that torch runs reads lines without it

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, _ERRORS_ONLY
    options.enable_mem_pattern = False  # it is planned anew for every width
    # Threads that spin while they wait would take the cores from the next network.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
