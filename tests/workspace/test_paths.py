import pytest

from hctr.workspace.paths import Workspace
from tests.support import make_workspace


@pytest.mark.parametrize(
    "text", ["train: {lr: 0.1}\ntracking: {uri: x}\n", "models: [a]\ningest: 1\n", "a: [", ""]
)
def test_a_strangers_params_are_no_workspace(tmp_path, text):
    (tmp_path / "params.yaml").write_text(text)
    (tmp_path / "dvc.yaml").write_text("stages: {ingest: {cmd: python ingest.py}}")
    assert Workspace.around(tmp_path / "scans") is None


def test_ours_is_found_above_a_strangers_even_if_it_is_broken(tmp_path):
    (inner := make_workspace(tmp_path) / "other").mkdir()
    (inner / "params.yaml").write_text("lr: 1")
    text = (tmp_path / "params.yaml").read_text("utf-8")
    (tmp_path / "params.yaml").write_text("a: [")
    assert Workspace.around(inner).root == tmp_path
    (tmp_path / "dvc.yaml").unlink()
    for own in (text, "tracking: {registered_model: forms}"):
        (tmp_path / "params.yaml").write_text(own, "utf-16")
        assert Workspace.around(inner).root == tmp_path
