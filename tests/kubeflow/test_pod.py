import io
import os
import tempfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import torch

from hctr.errors import HctrError
from hctr.kubeflow import pod
from hctr.kubeflow.gpus import require_gpus
from hctr.storage import s3
from tests.support import serving

pytestmark = pytest.mark.usefixtures("own_environment")


class StrictStore(BaseHTTPRequestHandler):
    """Refuses checksums, as some S3 stores do, and is away for its first `outages` requests."""

    protocol_version = "HTTP/1.1"

    def do_PUT(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        has_checksum = any("checksum" in name.lower() for name in self.headers)
        self.server.outages -= 1
        self.send_response(400 if has_checksum else 503 if self.server.outages >= 0 else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def store(bucket, monkeypatch):
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), StrictStore)) as server:
        server.outages, server.pauses = 0, []
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr("time.sleep", server.pauses.append)
        s3._client.cache_clear()
        yield server


def upload():
    s3.upload("s3://bucket/key", io.BytesIO(b"content"))
    return "uploaded"


def test_uploads_carry_no_checksum_that_a_store_could_refuse(store):
    assert upload() == "uploaded"


def test_a_fault_that_passes_is_retried_in_the_pod(store, monkeypatch):
    monkeypatch.setenv(pod.RETRIES, "2")
    store.outages = 13  # boto3 itself makes six attempts
    assert pod.run_step(upload) == "uploaded"
    assert [pause for pause in store.pauses if pause >= 30] == [30, 60]
    store.outages = 19
    with pytest.raises(SystemExit):
        pod.run_step(upload)


def test_a_mistake_is_not_retried(bucket, monkeypatch):
    monkeypatch.setenv(pod.RETRIES, "2")
    attempts = []
    with pytest.raises(SystemExit):
        pod.run_step(lambda: attempts.append(1) or s3.list_objects(f"{bucket}-absent/a"))
    assert attempts == [1]


def test_a_step_gets_its_variables_and_its_disk(tmp_path, monkeypatch):
    for name in ("secrets", "disk"):
        (tmp_path / name).mkdir()
    (tmp_path / "secrets/GIT_TOKEN").write_text("token")
    monkeypatch.setenv(pod.SECRETS, str(tmp_path / "secrets"))
    monkeypatch.setenv(pod.SCRATCH, str(tmp_path / "disk"))
    monkeypatch.setenv("HCTR_AWS_ACCESS_KEY_ID", "ours")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "the launcher's")
    assert pod.run_step(tempfile.gettempdir) == str(tmp_path / "disk")
    assert (os.environ["AWS_ACCESS_KEY_ID"], os.environ["GIT_TOKEN"]) == ("ours", "token")


def test_a_missing_driver_is_named(monkeypatch):
    require_gpus(0)
    monkeypatch.setattr(torch.version, "cuda", None)
    with pytest.raises(HctrError, match="processor build of torch"):
        require_gpus(1)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    with pytest.raises(HctrError, match="driver 580 or later"):
        require_gpus(1)


@pytest.mark.parametrize(
    ("capability", "cause"),
    [((7, 0), r"capability 7\.0, .* needs 7\.5 .* cu126"), ((7, 5), "driver 580")],
)
def test_a_gpu_that_is_too_old_is_not_blamed_on_the_driver(monkeypatch, capability, cause):
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_100", "sm_75", "compute_120"])
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda: capability)
    with pytest.raises(HctrError, match=cause):
        require_gpus(1)
