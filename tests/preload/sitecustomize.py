"""Hands the programs that tests start to `tests/preload/server.py`, which has their libraries.

Python runs this file first, since its folder is on the PYTHONPATH. Any other program, and one with
options such as `-X importtime`, starts as usual. `python -c` does unless its text starts "# fork".
"""

import os
import sys

SOCKET = "HCTR_TEST_SERVER"
_SCRIPTS = "hctr", "dvc", "torchrun"
_MODULES = (
    "hctr",
    "kfp.dsl.executor_main",
    "torch.distributed.run",
    "tests.training.on_second_device",
)


def _hand_over(arguments):
    import _socket
    import marshal

    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(os.environ[SOCKET])
    request = marshal.dumps((arguments, dict(os.environ), os.getcwd()))  # noqa: PTH109
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in range(3))
    size = len(request).to_bytes(4)
    connection.sendmsg([size], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    connection.sendall(request)
    os._exit((connection.recv(1) or b"\1")[0])


def _is_forked(first, second, *_):
    if first == "-m":
        return second in _MODULES
    if first == "-c":
        return second.startswith("# fork")
    return first.rpartition("/")[2] in _SCRIPTS


_arguments = sys.orig_argv[1:]
if os.environ.get(SOCKET) and len(_arguments) > 1:
    if _arguments[0] == "-u" and "TORCHELASTIC_RUN_ID" in os.environ:  # a worker of torchrun
        _hand_over(_arguments[1:])
    if _is_forked(*_arguments):
        _hand_over(_arguments)
