"""Helpers that several test modules share."""

import contextlib
import copy
import functools
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from hctr.imaging.loading import encode_png
from hctr.settings.base import assign, validated
from hctr.settings.model import ModelSettings
from hctr.storage.cache import cached
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet

REPOSITORY = Path(__file__).parents[1]
ALPHABET = simulated_alphabet(6)
SIMULATE = {"characters": 6, "writers": 12, "test_writers": 2, "lines_per_writer": 4}


def model_values(**changes):
    """A model that trains in seconds. In `changes`, __ stands for a dot."""
    values = {
        "network": {"architecture": "swift", "height": 16, "width": 0.25},
        "preprocess": {"stretch": 2.0, "padding": "white"},
        "train": {"epochs": 2, "batch_size": 4, "learning_rate": 0.005, "precision": "float32"},
    }
    for name, value in changes.items():
        assign(values, name.replace("__", "."), value)
    return values


def tiny_spotter(**changes):
    network = {"architecture": "spotter", "page_size": 256, "height": 8, "stride": 4, "dropout": 0}
    network |= {"channels": [8, 16, 16, 16, 16], "depths": [1] * 4, "fpems": 1, "pyramid": 8}
    network |= {"blocks": [1, 1], "growth": 8, "features": 32, "attention": False}
    train = {"batch_size": 2, "optimizer": "muon", "loss_per": "character", "learning_rate": 0.006}
    changes = {f"train__{name}": value for name, value in train.items()} | changes
    return tiny_model(network=network | {"kernel_weight": 1}, **changes)


def tiny_model(**changes):
    return validated(ModelSettings, model_values(**changes))


def edit_params(workspace, **changes):
    values = YAML(typ="safe").load(workspace / "params.yaml")
    for name, value in changes.items():
        assign(values, name.replace("__", "."), copy.deepcopy(value))
    YAML(typ="safe").dump(values, workspace / "params.yaml")


def make_workspace(folder, **changes):
    from hctr.workspace.init import create_workspace

    create_workspace(folder, "demo", [], [], [], [])
    small = {"ingest__simulate": SIMULATE, "synthesize__lines": 20, "models": {"a": model_values()}}
    edit_params(folder, **(small | changes))
    return folder


@functools.cache
def _empty_store():
    def make():
        from hctr.tracking.local_store import DATABASE, create_database

        with tempfile.TemporaryDirectory() as folder:
            create_database(Path(folder))
            return Path(folder, DATABASE).read_bytes()

    return cached(f"empty-store-{metadata.version('mlflow')}", make)


def with_store(folder):
    """Gives it an empty mlflow.db, since MLflow takes seconds to create its tables."""
    (folder / "mlflow.db").write_bytes(_empty_store())
    return folder


def store_data(root, **simulate):
    """A small simulated data set after ingest and synthesize."""
    from hctr.data.store import Dataset
    from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
    from hctr.stages.ingest import ingest
    from hctr.stages.language_model import language_model
    from hctr.stages.synthesize import synthesize
    from hctr.synthesis.synthetic_set import SyntheticSet

    data, synthetic = root / "data", root / "synthetic"
    ingest(IngestSettings(simulate=SIMULATE | simulate, val_fraction=0.25), data)
    synthesize(SynthesizeSettings(lines=20, height=32), data, synthetic)
    language_model(LanguageModelSettings(transcripts=False), data, root / "ngrams")
    dataset = Dataset(data)
    sets = dataset, SyntheticSet(synthetic, dataset)
    return SimpleNamespace(
        data=data, synthetic=synthetic, dataset=dataset, sets=sets, ngrams=root / "ngrams"
    )


def write_list(folder, count=4, name="lines.txt", writer=900):
    """A list file of simulated lines, all by one writer. Returns its path and the texts."""
    (folder / "images").mkdir(parents=True, exist_ok=True)
    hand, rows = SimulatedWriter(0, writer), {}
    for number in range(count):
        line = hand.write_line(ALPHABET)
        (folder / f"images/w{writer}-{number}.png").write_bytes(encode_png(line.image))
        rows[f"images/w{writer}-{number}.png"] = line.text
    (folder / name).write_text("".join(f"{k}\t{v}\n" for k, v in rows.items()), "utf-8")
    return folder / name, list(rows.values())


def as_checked(folder):
    """Marks hctr's XML there as somebody's who found it right."""
    for file in Path(folder).rglob("*.xml"):
        file.write_bytes(file.read_bytes().replace(b">hctr", b">Ana"))


def python_path(folder):
    """PYTHONPATH with this folder first."""
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def only_installed(requirements, folder):
    """A command and an environment for a Python that has just these and what they require."""
    folder.mkdir()
    seen, pending = set(), [(Requirement(own), "") for own in requirements]
    while pending:
        wanted, extra = pending.pop()
        key = canonicalize_name(wanted.name), frozenset(wanted.extras)
        if key in seen or (wanted.marker and not wanted.marker.evaluate({"extra": extra})):
            continue
        seen.add(key)
        package = metadata.distribution(wanted.name)
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(package.locate_file(top))
        extras = wanted.extras or [""]
        pending += [(Requirement(own), x) for own in package.requires or [] for x in extras]
    # OpenCV puts its own folder second on the path, and must come before the link to it.
    return [sys.executable, "-S"], {"PYTHONPATH": f"{folder / 'none'}{os.pathsep}{folder}"}


def run(*command, cwd, check=True, **environment):
    """Runs a program, and returns what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert (done.returncode == 0) == check, done.stdout
    return done.stdout


def forked_python(program):
    """The command of a program that may find the libraries imported: see tests/preload."""
    return sys.executable, "-c", f"# fork\n{program}"


def run_and_list_imports(*arguments, cwd):
    """What an hctr command printed, and the modules that it imported."""
    printed = run(sys.executable, "-X", "importtime", "-m", "hctr", *arguments, cwd=cwd)
    return printed, {row.rpartition("| ")[2].strip() for row in printed.split("\n")}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@contextlib.contextmanager
def background(*command, cwd, **environment):
    """A program that is killed, with all its children, at the end of the block."""
    # Not forked: DVC's lock must be gone once it is waited for, and torchrun's workers be in sight.
    if command[0] in ("dvc", "torchrun"):
        command = sys.executable, "-u", shutil.which(command[0]), *command[1:]
    process = subprocess.Popen(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, start_new_session=True
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def answers(url):
    try:
        return urllib.request.urlopen(url, timeout=5).status == 200
    except (urllib.error.URLError, OSError):
        return False


@contextlib.contextmanager
def mlflow_server(folder, port, *options, **environment):
    command = [sys.executable, "-m", "mlflow", "server", "--port", port, "--workers", 1]
    command += ["--backend-store-uri", f"sqlite:///{folder}/server.db", *options]
    environment["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    with background(*command, cwd=folder, **environment) as process:
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/health"))
        yield process
