import io
import json
from pathlib import Path

import pytest

from components.support.data_versions import fetched, identify_run
from components.support.handover import RUN_TAGS, hand_over_model, run_dir
from components.support.launch import train_on_every_gpu
from hctr.data.inspection import inspect_source
from hctr.errors import DataError
from hctr.inference.bundle import Bundle
from hctr.storage import s3
from tests.support import make_workspace, run, tiny_model, write_list


def identify(source, storage, **version):
    return identify_run([[source], [], []], json.dumps(version) if version else "", "run", storage)


def test_the_cache_key_follows_the_content_on_s3(bucket):
    def key_with(image):
        s3.upload(f"{bucket}/set/lines.txt", io.BytesIO(b"images/a.png\tx\n"))
        s3.upload(f"{bucket}/set/images/a.png", io.BytesIO(image))
        return identify(f"{bucket}/set/lines.txt", f"{bucket}/state").data

    assert key_with(b"one") == key_with(b"one") != key_with(b"two")


def test_data_by_git_revision_and_dvc_path(bucket, s3_endpoint, tmp_path):
    repo, storage = make_workspace(tmp_path / "repo"), f"{bucket}/state"
    run("dvc", "remote", "add", "--default", "store", f"{bucket}/dvc", cwd=repo)

    def commit(lines):
        write_list(repo / "set", lines)
        run("sh", "-c", "dvc add set && dvc push set && git add .", cwd=repo)
        run("git", "commit", "--allow-empty", "--message", "Data", cwd=repo)
        return run("git", "rev-parse", "HEAD", cwd=repo).strip()

    commits = [commit(2), commit(2), commit(3)]
    first, same, other = (
        identify("set/lines.txt", storage, repo=repo.as_uri(), rev=rev) for rev in commits
    )
    assert first.data == same.data != other.data
    assert json.loads(run_dir("run", storage).get(RUN_TAGS))["data.dvc_commit"] == commits[2]
    with fetched(first.data, storage):
        assert Path.cwd() != repo
        assert inspect_source("set/lines.txt")["lines"] == 2
    with pytest.raises(DataError, match="has no 'nothing'"):
        identify("nothing", storage, repo=repo.as_uri(), rev=commits[0])
    with pytest.raises(DataError, match="at 'v9' cannot be read"):
        identify("set", storage, repo=repo.as_uri(), rev="v9")


def test_the_train_component_starts_a_process_per_device(stored, tracker, bucket, monkeypatch):
    monkeypatch.chdir(tracker.workspace)
    folders = [str(stored.data), str(stored.synthetic), "search", "model"]
    train_on_every_gpu(["a", tiny_model().model_dump_json(), "{}", bucket, *folders], processes=2)
    assert Bundle.open(Path("model")).lineage.training.device == "2 × cpu"
    assert any("checkpoint" in url for url, _ in s3.list_objects(bucket))
    hand_over_model("a", "model", "evaluation", "run", bucket)
    assert [url for url, _ in s3.list_objects(bucket)] == [f"{bucket}/runs/run/models/a.zip"]
