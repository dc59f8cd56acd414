"""Many lines go to forked workers, so each case runs in a program of its own, with one thread."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from hctr.imaging.loading import encode_png
from hctr.machine import usable_cores

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or usable_cores() < 2, reason="forks only on Linux with several cores"
)
START = """
import json, multiprocessing, os, pathlib, sys, threading, time
import numpy as np
import hctr
recognizer = hctr.Recognizer.load(sys.argv[1])
paths = sorted(pathlib.Path(sys.argv[2]).iterdir())
forks = []
os.register_at_fork(after_in_parent=lambda: forks.append(1))
"""
ALL_CORES = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}


@pytest.fixture
def inputs(trained, stored, tmp_path):
    lines = list(stored.dataset.val)
    for number in range(70):
        (tmp_path / f"{number:02}.png").write_bytes(encode_png(lines[number % len(lines)].image))
    return str(trained.good.model), str(tmp_path)


def run(*arguments, env=ALL_CORES):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


def test_every_way_of_sharing_out_lines_reads_the_same(inputs):
    script = """
alone = [recognizer.read(path)[0] for path in paths]
assert len({x.text for x in alone}) > 3 and not forks

def one_file():
    for path in paths:
        (own := path.parent.parent / f"{os.getpid()}.png").write_bytes(path.read_bytes())
        yield own

assert recognizer.read(one_file()) == alone and len(forks) > 1
assert not multiprocessing.active_children() and threading.active_count() == 1
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply(recognizer.read, [paths]) == alone
forks.clear()
threading.Thread(target=time.sleep, args=[100], daemon=True).start()
assert recognizer.read(paths) == alone and not forks
"""
    done = run("-c", START + script, *inputs)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_array_that_the_caller_fills_again_is_read_as_it_was(inputs):
    script = """
from hctr.imaging.loading import load_image
images = [load_image(path) for path in paths]
paper = np.empty(np.max([x.shape for x in images], axis=0), np.uint8)

def one_array():
    for image in images:
        paper[:] = 255
        paper[: len(image), : image.shape[1]] = image
        yield paper

assert recognizer.read(one_array()) == recognizer.read([x.copy() for x in one_array()])
assert forks
"""
    assert run("-c", START + script, *inputs).returncode == 0


def test_a_machine_that_refuses_a_fork_reads_all_the_same(inputs):
    script = """
expected, fork = recognizer.read(paths), os.fork
forks.clear()

def fork_once():
    if forks:
        raise BlockingIOError
    return fork()

os.fork = fork_once
assert recognizer.read(paths) == expected and forks and not multiprocessing.active_children()
"""
    done = run("-c", START + script, *inputs)
    assert (done.returncode, done.stderr) == (0, "")


def test_errors_and_warnings_keep_their_places(inputs, tmp_path, stored):
    for name in ("00.png", "31.png", "69.png"):
        (tmp_path / name).write_bytes(b"no image")
    (tmp_path / "40.png").write_bytes(encode_png(stored.dataset.val.image(0) * 0 + 255))
    command = "-m", "hctr", "read", "--format", "json", "--model", *inputs
    forked, single = run(*command), run(*command, env=ALL_CORES | {"OMP_NUM_THREADS": "1"})
    assert (forked.returncode, forked.stdout, forked.stderr) == (1, single.stdout, single.stderr)
    assert [n for n, own in enumerate(json.loads(forked.stdout)) if "error" in own] == [0, 31, 69]
    assert "40.png is blank paper" in forked.stderr
    script = """
try:
    recognizer.read(paths[1:])
except hctr.HctrError as error:
    print(error, len(forks) > 1, multiprocessing.active_children())
"""
    printed = run("-c", START + script, *inputs).stdout
    assert "31.png: not an image" in printed and printed.endswith("True []\n")


@pytest.mark.parametrize("victim", ["parent", "worker"])
def test_a_killed_process_leaves_no_other_waiting(inputs, victim):
    script = START + "import itertools; recognizer.read(itertools.cycle(paths))"
    command = [sys.executable, "-c", script, *inputs]
    with psutil.Popen(command, env=ALL_CORES, stderr=subprocess.PIPE, text=True) as parent:
        try:
            while len(workers := parent.children()) < 2:
                assert parent.poll() is None
                time.sleep(0.05)
            (parent if victim == "parent" else workers[0]).send_signal(signal.SIGKILL)
            _, messages = parent.communicate(timeout=60)  # ends once the workers close the pipe
        finally:
            if parent.poll() is None:
                parent.kill()
    assert ("Set OMP_NUM_THREADS" in messages) == (victim == "worker")
