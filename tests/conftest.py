import functools
import gc
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest

# Set before the libraries are imported, and inherited by every program that a test starts.
os.environ.update(
    OMP_NUM_THREADS="1",
    CUDA_VISIBLE_DEVICES="",
    GLOO_SOCKET_IFNAME="lo0" if sys.platform == "darwin" else "lo",
    HF_HUB_DISABLE_TELEMETRY="1",
    AWS_EC2_METADATA_DISABLED="true",
    PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
)
for variable in ("MLFLOW_TRACKING_URI", "DVC_ROOT", "HCTR_OPTUNA_STORAGE", "AWS_PROFILE"):
    os.environ.pop(variable, None)

from hctr.machine import spare_collections  # noqa: E402
from tests.support import (  # noqa: E402
    REPOSITORY,
    free_port,
    python_path,
    store_data,
    tiny_model,
    with_store,
)

spare_collections()


def pytest_configure(config):
    """Once for all workers. With HCTR_TEST_SERVER set to nothing, every program starts afresh."""
    if "HCTR_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["HCTR_CACHE"] = folder.name
    if sys.platform != "linux" or "HCTR_TEST_SERVER" in os.environ:
        return
    folder, preload = tempfile.TemporaryDirectory(), REPOSITORY / "tests/preload"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder.name}/server")
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-P", preload / "server.py", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
        )
    config.add_cleanup(lambda: (server.kill(), server.communicate(), folder.cleanup()))
    os.environ.update(HCTR_TEST_SERVER=address, PYTHONPATH=python_path(preload))


def pytest_collection_modifyitems(items):
    """Slow tests start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("slow"))
    gc.freeze()  # or each full collection, as after every trial, would go through all the imports


@pytest.fixture(autouse=True)
def _messages_reach_caplog():
    yield
    logger = logging.getLogger("hctr")
    logger.handlers, logger.propagate = [], True


@pytest.fixture
def program(monkeypatch, capsys):
    """Turns a `main` into a function that runs it with arguments and returns what it printed."""

    def invoke(main, *arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["program", *map(str, arguments)])
        with pytest.raises(SystemExit) as exited:
            main()
        printed = capsys.readouterr()
        assert exited.value.code == status, printed
        return printed

    return lambda main: functools.partial(invoke, main)


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("HCTR_SAMPLE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HCTR_SAMPLE_DATA does not name the folder of real handwriting")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    return store_data(tmp_path_factory.mktemp("stored"))


def _tracker(folder):
    from hctr.settings.params import TrackingSettings
    from hctr.tracking.tracker import Tracker

    return Tracker(TrackingSettings(), folder)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    return with_store(tmp_path_factory.mktemp("mlflow")) / "mlflow.db"


@pytest.fixture
def tracker(tmp_path, empty_database):
    (tmp_path / "store").mkdir()
    shutil.copy(empty_database, tmp_path / "store")
    return _tracker(tmp_path / "store")


@pytest.fixture(scope="session")
def trained(stored, tmp_path_factory, empty_database):
    """Two trained and evaluated models: `good` reads the simulated lines and `poor` does not."""
    from hctr.evaluation.results import Candidate
    from hctr.settings.params import EvaluateSettings
    from hctr.stages.evaluate import evaluate
    from hctr.stages.train import train
    from hctr.storage.directory import StorageDir

    root, candidates = tmp_path_factory.mktemp("trained"), {}
    shutil.copy(empty_database, root)
    models = {
        "good": tiny_model(train__epochs=5, synthetic__fresh=160),
        "poor": tiny_model(train__epochs=1, train__learning_rate=1e-6),
    }
    for name, settings in models.items():
        own = candidates[name] = Candidate(root / name, root / f"{name}-evaluation")
        inputs = stored.data, stored.synthetic, root
        weights = root / f"{name}-trained"
        train(name, settings, *inputs, weights, StorageDir(str(root)), _tracker(root), "abc123")
        folders = stored.data, weights, stored.ngrams, own.model, own.evaluation
        evaluate(EvaluateSettings(int8=False), *folders, _tracker(root))
    return SimpleNamespace(**candidates, both=candidates, root=root, tracker=_tracker(root))


@pytest.fixture
def equal_speeds(monkeypatch):
    """Timing the models takes a quarter of a promotion, and lets chance move the fast alias."""
    for module in ("stages.promote", "promotion.fast_alias"):
        monkeypatch.setattr(f"hctr.{module}.lines_per_second", lambda *_: 100.0)


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    port = free_port()
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{port}"
    server.stop()


@pytest.fixture
def bucket(s3_endpoint, monkeypatch):
    """The URL of a new bucket on a local S3 server."""
    from hctr.storage import s3

    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "testing")
    s3._client.cache_clear()
    name = uuid.uuid4().hex
    s3._client().create_bucket(Bucket=name)
    yield f"s3://{name}"
    s3._client.cache_clear()
