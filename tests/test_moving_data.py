"""DVC follows the user's data when it changes, moves, or is not tracked by anything."""

import shutil

from hctr.data.store import Dataset
from hctr.workspace.init import create_workspace
from tests.support import edit_params, run, write_list
from tests.test_pipeline import stages_run


def test_data_that_is_untracked_changed_and_moved(tmp_path):
    workspace = tmp_path / "work"
    path, _ = write_list(workspace / "data", 6)
    create_workspace(workspace, "scratch", [str(path)], [], [], [])
    assert "ingest" in stages_run(run("dvc", "exp", "run", "--temp", "ingest", cwd=workspace))
    run("dvc", "repro", "ingest", cwd=workspace)
    assert stages_run(run("dvc", "repro", "ingest", cwd=workspace)) == set()

    moved = shutil.move(workspace / "data", tmp_path / "elsewhere")
    edit_params(workspace, ingest__train=[str(moved / "lines.txt")])
    assert "ingest" in stages_run(run("dvc", "repro", "ingest", cwd=workspace))
    assert len(Dataset(workspace / "outputs/data").train) >= 4
    shutil.copy(moved / "images/w900-0.png", moved / "images/w900-1.png")
    assert "changed deps" in run("dvc", "status", "ingest", cwd=workspace)
