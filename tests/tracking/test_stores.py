"""The first promotion, where a store or a machine is not the usual one."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import psutil
import pytest
import requests
from sqlalchemy import Engine, event

from hctr import HctrError, Recognizer
from hctr.promotion.history import list_versions
from hctr.settings.params import PromoteSettings, TrackingSettings
from hctr.stages.promote import promote
from hctr.tracking.local_store import create_database
from hctr.tracking.registry import Registry, default_model
from hctr.tracking.tracker import Tracker
from tests.support import free_port, make_workspace, mlflow_server, model_values, run


@pytest.mark.slow
def test_a_server_with_logins(stored, trained, empty_database, tmp_path, monkeypatch):
    """Only where users may read nothing by default is a missing model a 403."""
    shutil.copy(empty_database, tmp_path / "server.db")
    (config := tmp_path / "auth.ini").write_text(
        "[mlflow]\ndefault_permission = NO_PERMISSIONS\ndatabase_uri = sqlite:///auth.db\n"
        "admin_username = admin\nauth_cache_ttl_seconds = 600\n"
        "authorization_function = mlflow.server.auth:authenticate_request_basic_auth\n"
    )
    password, url = "only for this test", f"http://127.0.0.1:{(port := free_port())}"
    environment = {"MLFLOW_AUTH_ADMIN_PASSWORD": password, "MLFLOW_AUTH_CONFIG_PATH": str(config)}
    environment["MLFLOW_FLASK_SERVER_SECRET_KEY"] = password
    with mlflow_server(tmp_path, port, "--app-name", "basic-auth", **environment):
        user = {"username": "ana", "password": password}
        made = requests.post(
            f"{url}/api/2.0/mlflow/users/create", json=user, auth=("admin", password)
        )
        made.raise_for_status()
        for name, text in (user | {"uri": url}).items():
            monkeypatch.setenv(f"MLFLOW_TRACKING_{name.upper()}", text)
        tracker = Tracker(TrackingSettings(), tmp_path)
        assert (default_model(tracker, pages=False), list_versions(tracker)) == (None, [])
        good = {"good": trained.good}
        assert promote(PromoteSettings(), stored.data, good, tmp_path, tracker)["lines"].promoted
        assert [own.aliases for own in list_versions(tracker)] == [["champion", "fast"]]
        with pytest.raises(HctrError, match="is not in the registry"):
            Recognizer.load("models:/hctr/2")


@pytest.mark.slow
def test_two_first_promotions_share_a_new_store(stored, trained, tmp_path):
    make_workspace(tmp_path, models={name: model_values() for name in trained.both})
    shutil.copytree(stored.data, tmp_path / "outputs/data")
    for name, own in trained.both.items():
        shutil.copytree(own.model, tmp_path / "outputs/models" / name)
        shutil.copytree(own.evaluation, tmp_path / "outputs/evaluations" / name)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: run("hctr", "promote", name, cwd=tmp_path), trained.both))
    assert Registry(Tracker(TrackingSettings(), tmp_path)).aliased().tags["model"] == "good"


@pytest.mark.parametrize("table", ["params", "datasets"])
def test_a_promotion_that_is_overtaken_before_an_insert_goes_on(
    stored, trained, tracker, tmp_path, equal_speeds, table
):
    def challenge():
        own, good = Tracker(tracker.settings, tracker.workspace), {"good": trained.good}
        return promote(PromoteSettings(), stored.data, good, tmp_path, own)["lines"]

    def overtake(connection, cursor, statement, *_):
        if statement.startswith(f"INSERT INTO {table} ") and not rivals:
            rivals.append(None)
            with ThreadPoolExecutor() as pool:
                rivals.append(pool.submit(challenge).result())

    rivals = []
    event.listen(Engine, "before_cursor_execute", overtake)
    try:
        late = challenge()
    finally:
        event.remove(Engine, "before_cursor_execute", overtake)
    assert (rivals[1].promoted, late.promoted, late.champion_version) == (True, False, "1")


def test_a_gpu_build_of_onnx_runtime_is_listed_by_its_own_name(
    stored, trained, tracker, tmp_path, monkeypatch, equal_speeds
):
    """The installed packages' records, with one for onnxruntime-gpu in place of the usual."""
    (record := tmp_path / "packages/onnxruntime_gpu-1.32.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: onnxruntime-gpu\nVersion: 1.32.0\n")
    (record / "top_level.txt").write_text("onnxruntime\n")
    installed = metadata.distribution("onnxruntime").locate_file("")
    for own in installed.iterdir():
        if not own.name.startswith("onnxruntime-"):
            (record.parent / own.name).symlink_to(own)
    folders = [str(record.parent) if Path(own) == installed else own for own in sys.path]
    monkeypatch.setattr("sys.path", folders)
    monkeypatch.setattr("hctr.tracking.registry._providers", metadata.packages_distributions)
    promote(PromoteSettings(), stored.data, {"good": trained.good}, tmp_path, tracker)
    (listed,) = tracker.workspace.rglob("requirements.txt")
    assert "onnxruntime-gpu==1.32.0" in listed.read_text().split()


def test_a_new_store_leaves_no_file_open(tmp_path):
    """Windows would refuse to delete the folder in which it was made."""
    create_database(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["mlflow.db"]
    assert not [own for own in psutil.Process().open_files() if str(tmp_path) in own.path]
