import io
from pathlib import Path

import pytest

from hctr.data.inspection import inspect_source
from hctr.errors import DataError
from hctr.kubeflow.data_versions import fetched, identify_data
from hctr.settings.params import Params
from hctr.storage import s3
from tests.support import make_workspace, model_values, run, write_list


def identify(source, storage, **version):
    cluster = {"storage": storage, "data": version or None}
    return identify_data(
        Params(ingest={"train": source}, models={"a": model_values()}, kubeflow=cluster)
    )


def test_the_cache_key_follows_the_content_on_s3(bucket):
    def key_with(image):
        s3.upload(f"{bucket}/set/lines.txt", io.BytesIO(b"images/a.png\tx\n"))
        s3.upload(f"{bucket}/set/images/a.png", io.BytesIO(image))
        return identify(f"{bucket}/set/lines.txt", f"{bucket}/state")[0].data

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
    (first, _), (same, _), (other, tags) = (
        identify("set/lines.txt", storage, repo=repo.as_uri(), rev=rev) for rev in commits
    )
    assert first.data == same.data != other.data
    assert tags["data.dvc_commit"] == commits[2]
    with fetched(first.data, storage):
        assert Path.cwd() != repo
        assert inspect_source("set/lines.txt")["lines"] == 2
    with pytest.raises(DataError, match="has no 'nothing'"):
        identify("nothing", storage, repo=repo.as_uri(), rev=commits[0])
    with pytest.raises(DataError, match="at 'v9' cannot be read"):
        identify("set", storage, repo=repo.as_uri(), rev="v9")
