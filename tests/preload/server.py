"""Imports torch, MLflow, DVC and KFP once, and forks a process for each program that tests start.

That spares every stage seconds. hctr itself is not kept, so each program imports its own.
"""

import atexit
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
from importlib import import_module

LIBRARIES = """
    hctr.tracking torch torch._dynamo torch.onnx mlflow mlflow.pyfunc
    mlflow.store.tracking.sqlalchemy_store
    mlflow.store.model_registry.sqlalchemy_store cv2 pyarrow pandas scipy.optimize optuna onnx
    onnxruntime matplotlib.figure jinja2 jiwer typer rich.progress fontTools.ttLib ruamel.yaml
    dvc.cli.parser dvc.repo dvc.scm dvc.repo.index dvc.repo.experiments scmrepo.git pygit2
    kfp.dsl.executor_main torch.distributed.run optuna.importance tabulate networkx hydra
    sqlalchemy.dialects.sqlite onnxruntime.quantization safetensors.torch lmdb ijson natsort
"""


def run_program(arguments, environment, folder):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    sys.path[:0] = environment.get("PYTHONPATH", "").split(os.pathsep)
    try:
        if arguments[0] == "-m":
            sys.path[:0] = [] if environment.get("PYTHONSAFEPATH") else [folder]
            sys.modules.pop(arguments[1], None)
            sys.argv = arguments[1:]
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        elif arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], {"__name__": "__main__"})
        else:
            sys.argv = arguments
            runpy.run_path(arguments[0], run_name="__main__")
    except SystemExit as ending:
        if isinstance(ending.code, int | None):
            return ending.code or 0
        print(ending.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def attend(connection):
    """The program dies with the process that stands in for it, as if it were that one."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    size, streams, *_ = socket.recv_fds(connection, 4, 3)
    request = marshal.loads(connection.recv(int.from_bytes(size), socket.MSG_WAITALL))
    if not (program := os.fork()):
        os.setsid()
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        status = run_program(*request)
        threading._shutdown()
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(status)
    if connection in select.select([connection, os.pidfd_open(program)], [], [])[0]:
        os.killpg(program, signal.SIGKILL)
        os.waitpid(program, 0)
    else:
        connection.send(bytes([os.waitstatus_to_exitcode(os.waitpid(program, 0)[1]) % 256]))


def import_libraries():
    gc.disable()
    for library in LIBRARIES.split():
        import_module(library)


def serve(listener):
    import_libraries()
    import_module("sqlalchemy.orm").configure_mappers()  # as MLflow would for each program
    for name in [name for name in sys.modules if name.partition(".")[0] == "hctr"]:
        del sys.modules[name]
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:  # until pytest ends
        with listener.accept()[0] as connection:
            if not os.fork():
                try:
                    attend(connection)
                finally:
                    os._exit(0)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        serve(socket.socket(fileno=int(sys.argv[1])))
    else:  # the Makefile wants their bytecode
        import_libraries()
