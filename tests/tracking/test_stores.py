"""The first promotion, where a store or a machine is not the usual one."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import psutil
import pytest
import requests

from hctr.bundle.model_bundle import Bundle
from hctr.promotion.history import list_versions
from hctr.settings.params import PromoteSettings, TrackingSettings
from hctr.stages.promote import promote
from hctr.tracking.local_store import create_database
from hctr.tracking.registry import Registry, default_model, requirements_of
from hctr.tracking.tracker import Tracker
from tests.support import free_port, make_workspace, mlflow_server, model_values, run


@pytest.mark.slow
def test_a_server_with_logins(stored, trained, empty_database, tmp_path, monkeypatch):
    shutil.copy(empty_database, tmp_path / "server.db")
    (config := tmp_path / "auth.ini").write_text(
        "[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///auth.db\n"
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


def test_a_gpu_build_of_onnx_runtime_is_listed_by_its_own_name(trained, tmp_path, monkeypatch):
    """The installed packages' records, with one for onnxruntime-gpu in place of the usual."""
    (record := tmp_path / "onnxruntime_gpu-1.32.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: onnxruntime-gpu\nVersion: 1.32.0\n")
    (record / "top_level.txt").write_text("onnxruntime\n")
    for own in metadata.distribution("onnxruntime").locate_file("").iterdir():
        if not own.name.startswith("onnxruntime-"):
            (tmp_path / own.name).symlink_to(own)
    bundle = Bundle.open(trained.good.model)
    monkeypatch.setattr("sys.path", [str(tmp_path)])
    monkeypatch.setattr("hctr.tracking.registry._providers", metadata.packages_distributions)
    assert "onnxruntime-gpu==1.32.0" in requirements_of(bundle)


def test_a_new_store_leaves_no_file_open(tmp_path):
    """Windows would refuse to delete the folder in which it was made."""
    create_database(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["mlflow.db"]
    assert not [own for own in psutil.Process().open_files() if str(tmp_path) in own.path]
