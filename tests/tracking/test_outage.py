import os
import signal
import socket
import sqlite3
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest.mock import Mock

import pytest
from mlflow.store.artifact.http_artifact_repo import HttpArtifactRepository

from hctr import Recognizer
from hctr.evaluation.results import Candidate
from hctr.settings.params import EvaluateSettings, PromoteSettings, TrackingSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.promote import promote
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.tracking.model_runs import LiveCurves
from hctr.tracking.runs import Run
from hctr.tracking.tracker import ServerAway, Tracker, TrackingError
from hctr.training.trainer import Trainer
from tests.support import (
    background,
    forked_python,
    free_port,
    mlflow_server,
    run,
    serving,
    tiny_model,
)


def test_a_server_that_goes_away_costs_neither_model_nor_metrics(
    stored, tmp_path, monkeypatch, empty_database, caplog
):
    port, own = free_port(), Candidate(tmp_path / "model", tmp_path / "evaluation")
    (tmp_path / "server.db").write_bytes(empty_database.read_bytes())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    tracker, update = Tracker(TrackingSettings(), tmp_path), LiveCurves.update

    def promote_it():
        return promote(PromoteSettings(), stored.data, {"a": own}, tmp_path, tracker)["lines"]

    with mlflow_server(tmp_path, port) as server:

        def kill_the_server_in_epoch_two(self, history):
            if len(history) == 2:
                os.killpg(server.pid, signal.SIGKILL)
                server.wait()
            update(self, history)

        monkeypatch.setattr(LiveCurves, "update", kill_the_server_in_epoch_two)
        inputs = tiny_model(train__epochs=4), stored.data, stored.synthetic, tmp_path
        bundle = train("a", *inputs, tmp_path / "trained", StorageDir(str(tmp_path)), tracker)
    figures = evaluate(
        EvaluateSettings(int8=False),
        stored.data,
        bundle.folder,
        stored.ngrams,
        own.model,
        own.evaluation,
        tracker,
    )
    assert "its results are kept" in caplog.text
    with pytest.raises(TrackingError, match="server is running"):
        promote_it()

    with mlflow_server(tmp_path, port):
        assert promote_it().promoted
        (logged,) = tracker.client.search_runs([tracker.experiment_id()], "run_name = 'a'")
        curve = tracker.client.get_metric_history(logged.info.run_id, "epoch/loss")
        assert [m.value for m in curve] == [e["loss"] for e in bundle.lineage.training.history]
        assert logged.data.metrics["simulated/cer"] == figures["simulated"]["cer"]
        line = stored.dataset.val.image(0)
        assert Recognizer.load("models:/hctr/1").read(line) == Recognizer.load(own.model).read(line)


def test_processes_that_start_together_share_one_sound_store(tmp_path):
    program = """
from pathlib import Path
from hctr.settings.params import TrackingSettings
from hctr.tracking.tracker import Tracker
tracker = Tracker(TrackingSettings(), Path())
tracker.client.create_run(tracker.experiment_id())
"""
    command = forked_python(program)
    with background(*command, cwd=tmp_path) as first, background(*command, cwd=tmp_path) as second:
        assert (first.wait(120), second.wait(120)) == (0, 0)
    tracker = Tracker(TrackingSettings(), tmp_path)
    assert len(tracker.client.search_runs([tracker.experiment_id()])) == 2


def test_a_password_stays_out_of_messages(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{free_port()}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    tracker = Tracker(TrackingSettings(), tmp_path)
    with pytest.raises(TrackingError) as raised, tracker.explained():
        tracker.experiment_id()
    assert "secret" not in str(raised.value)


def test_digits_in_an_address_are_not_taken_for_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}/team/403")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    tracker = Tracker(TrackingSettings(), tmp_path)
    with pytest.raises(ServerAway, match="server is running"), tracker.explained():
        tracker.experiment_id()


@pytest.mark.parametrize("status", [401, 403])
@pytest.mark.parametrize("asked", ["experiment", "upload", "download"])
def test_a_refusal_is_not_taken_for_an_outage(tmp_path, monkeypatch, status, asked):
    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_error(status)

        do_PUT = do_POST = do_GET

    (file := tmp_path / "a.txt").write_text("a")
    with serving(HTTPServer(("127.0.0.1", 0), Refusing)) as server:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        tracker = Tracker(TrackingSettings(), tmp_path)
        artifacts = HttpArtifactRepository(f"{tracker.uri}/api/2.0/mlflow-artifacts/artifacts")
        requests = {
            "experiment": tracker.experiment_id,
            "upload": lambda: artifacts.log_artifact(file),
            "download": lambda: artifacts.download_artifacts("a.txt", tmp_path),
        }
        with pytest.raises(TrackingError, match="the login") as raised, tracker.explained():
            requests[asked]()
    assert not isinstance(raised.value, ServerAway)


@pytest.mark.parametrize("folder", ["room-403", "malformed-scans", "No space"])
def test_a_folders_name_does_not_choose_the_remedy(tracker, folder):
    with pytest.raises(TrackingError, match="can be written"), tracker.explained():
        (tracker.workspace / folder / "absent").read_bytes()


def test_a_server_that_hangs_holds_up_no_epoch(stored, tmp_path, monkeypatch, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:  # takes connections and never answers
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "3000")
        monkeypatch.setattr("hctr.tracking.async_logger._PATIENCE_SECONDS", 0.1)
        inputs = tiny_model(), stored.data, stored.synthetic, tmp_path, tmp_path / "trained"
        bundle = train(
            "a", *inputs, StorageDir(str(tmp_path)), Tracker(TrackingSettings(), tmp_path)
        )
    assert len(bundle.lineage.training.history) == 2
    assert "is slow or hangs" in caplog.text


def test_a_run_whose_process_is_gone_does_not_stay_running(tracker):
    program = """
import os, pathlib
from hctr.settings.params import TrackingSettings
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker
Run(Tracker(TrackingSettings(), pathlib.Path()), "gone", "gone", {}, {})
os._exit(0)
"""
    run(*forked_python(program), cwd=tracker.workspace)
    Run(tracker, "alive", "alive", {}, {})

    def statuses():
        later = Tracker(TrackingSettings(), tracker.workspace)
        return {
            x.info.run_name: x.info.status
            for x in later.client.search_runs([later.experiment_id()])
        }

    assert statuses() == {"gone": "KILLED", "alive": "RUNNING"}
    Run(tracker, "gone", "gone", {}, {}).mark_alive()
    assert statuses()["gone"] == "RUNNING", "a training that resumes"


def test_an_interrupted_training_ends_its_run(stored, tracker, tmp_path, monkeypatch):
    monkeypatch.setattr(Trainer, "validate", Mock(side_effect=KeyboardInterrupt))
    inputs = tiny_model(), stored.data, stored.synthetic, tmp_path, tmp_path / "trained"
    with pytest.raises(KeyboardInterrupt):
        train("a", *inputs, StorageDir(str(tmp_path)), tracker)
    assert tracker.client.search_runs([tracker.experiment_id()])[0].info.status == "KILLED"


def test_a_full_disk_is_not_blamed_on_the_registry(tracker):
    tracker.client.search_experiments()
    database = sqlite3.connect(tracker.workspace / "mlflow.db")
    database.execute("PRAGMA max_page_count = 1")
    with pytest.raises(TrackingError, match=r"disk is full\. Free") as raised, tracker.explained():
        database.execute("CREATE TABLE large AS SELECT zeroblob(10000000)")
    assert "move" not in str(raised.value)
