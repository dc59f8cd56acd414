"""Opening a network in ONNX Runtime."""

import os
import sys
import threading
from contextlib import redirect_stdout
from functools import cache
from typing import TYPE_CHECKING

from hctr.machine import own_threads
from hctr.storage.atomic_files import scratch_file

if TYPE_CHECKING:
    from onnxruntime import InferenceSession, SessionOptions

PROCESSOR = "CPUExecutionProvider"
# Those that let several threads share a session, and take any width without compiling anew.
_GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider")
PAIRS_FIT = "int8_pairs_fit"  # in the metadata of a graph whose sums cannot overflow
TANH_GELU = "gelu_by_tanh"  # likewise: within 0.0005, far less than int8 rounds, and faster
_ERRORS_ONLY = 3
_opening = threading.Lock()


def gpu_provider() -> str | None:
    """Only a GPU build of ONNX Runtime has one, and it may still find no device."""
    import onnxruntime

    _load_cuda_libraries()  # where CUDA is a plug-in, it is listed only once they are loaded
    return next((x for x in _GPU_PROVIDERS if x in onnxruntime.get_available_providers()), None)


@cache
def _load_cuda_libraries() -> None:
    """Those that pip installs are on no search path. A build without CUDA loads none."""
    import onnxruntime

    with redirect_stdout(sys.stderr):  # it prints its warnings, which would mix with the results
        onnxruntime.preload_dlls()


def open_session(
    content: bytes,
    threads: int,
    provider: str = PROCESSOR,
    optimizes: bool = True,
    shares_memory: bool = False,
) -> "InferenceSession":
    import onnxruntime  # a model that torch runs reads lines without it

    options = _options(threads)
    if _may_overflow(content):  # the way that widens every weight takes twice as long
        options.add_session_config_entry("session.x64quantprecision", "1")
    if TANH_GELU.encode() in content:
        options.add_session_config_entry("optimization.enable_gelu_approximation", "1")
    if shares_memory:
        _register_arena()
        options.add_session_config_entry("session.use_env_allocators", "1")
    if not optimizes:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    # TF32 and a search for kernels at every width would make readings vary, and slow.
    exact = {"use_tf32": "0", "cudnn_conv_algo_search": "HEURISTIC"}
    gpu = [(provider, exact if provider.startswith("CUDA") else {})] * (provider != PROCESSOR)
    return onnxruntime.InferenceSession(content, options, [*gpu, PROCESSOR])


def shared_session(content: bytes) -> "InferenceSession":
    """On all of the caller's threads, for work that comes one piece at a time."""
    with _opening:
        return _session_of_process(content, own_threads(), os.getpid())


@cache
def _session_of_process(content: bytes, threads: int, _process: int) -> "InferenceSession":
    """A forked process lacks the threads of its parent's."""
    return open_session(content, threads, shares_memory=True)


@cache
def _register_arena() -> None:
    """A session with one of its own keeps the most memory that it has ever used."""
    import onnxruntime as ort

    kind = ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR
    memory = ort.OrtMemoryInfo("Cpu", kind, 0, ort.OrtMemType.DEFAULT)
    ort.create_and_register_allocator(memory, ort.OrtArenaCfg({}))


def simplified(content: bytes) -> bytes:
    """The graph with its constants, biases and batch norms folded."""
    import onnxruntime

    options = _options(threads=1)
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    with scratch_file(content) as path:  # it hands that graph over only as a file
        options.optimized_model_filepath = str(path)
        onnxruntime.InferenceSession(content, options, [PROCESSOR])
        return path.read_bytes()


def _may_overflow(content: bytes) -> bool:
    """For a bundle whose weights take all eight bits, on an x86 processor without VNNI."""
    from numpy._core._multiarray_umath import __cpu_features__ as features

    adds_in_16_bits = features.get("AVX2") and not features.get("AVX512VNNI")
    has_eight_bits = b"DynamicQuantizeMatMul" in content and PAIRS_FIT.encode() not in content
    return bool(adds_in_16_bits and has_eight_bits)


def _options(threads: int) -> "SessionOptions":
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, _ERRORS_ONLY
    options.enable_mem_pattern = False  # it is planned anew for every width
    # Threads that spin while they wait would take the cores from the next network.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return options
