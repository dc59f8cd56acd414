import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor

import pytest

from hctr import HctrError, Recognizer
from hctr.settings.params import PromoteSettings, TrackingSettings
from hctr.stages.promote import promote
from hctr.tracking.model_runs import save_view
from hctr.tracking.tracker import Tracker
from tests.support import only_installed, run, write_list

CHAMPION = "models:/hctr@champion"


@pytest.fixture
def line_files(stored, trained, tracker, tmp_path, equal_speeds):
    """Registers a champion, and gives line_files with what its bundle reads in them."""
    promote(PromoteSettings(), stored.data, trained.both, tmp_path, tracker)
    write_list(tmp_path)
    paths = sorted(tmp_path.glob("images/*.png"))
    readings = Recognizer.load(trained.good.model).read(paths)
    assert all(reading.text for reading in readings)
    return {path: reading.text for path, reading in zip(paths, readings, strict=True)}


def test_a_moved_workspace_keeps_its_champion_and_leaves_no_trace(line_files, tracker, monkeypatch):
    moved = shutil.move(tracker.workspace, tracker.workspace.with_name("新 place"))
    monkeypatch.chdir(moved)
    assert [r.text for r in Recognizer.load(CHAMPION).read(line_files)] == list(line_files.values())
    again = Tracker(TrackingSettings(), moved)
    again.client.log_text(again.client.create_run(again.experiment_id()).info.run_id, "x", "x.txt")
    assert not tracker.workspace.exists()


def test_a_missing_champion_says_what_to_do_and_makes_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(HctrError, match="hctr promote"):
        Recognizer.load(CHAMPION)
    assert not list(tmp_path.iterdir())


def test_lost_artifacts_are_named(line_files, tracker, monkeypatch):
    shutil.rmtree(tracker.workspace / "mlartifacts")
    monkeypatch.chdir(tracker.workspace)
    with pytest.raises(HctrError, match="its files at"):
        Recognizer.load(CHAMPION)


def test_pyfunc_reads_with_its_own_copy_of_hctr_and_what_it_lists(line_files, tracker, tmp_path):
    program = f"""
import pathlib, sys, mlflow, pandas
model = mlflow.pyfunc.load_model("{CHAMPION}")
images = pandas.DataFrame({{"image": [pathlib.Path(name).read_bytes() for name in sys.argv[1:]]}})
assert model.predict(images[:1], params={{"page": True}})["text"][0]
try:
    model.predict(images, params={{"context": True}})
except mlflow.MlflowException as error:
    assert "bert-base-chinese is no folder here, and cannot be fetched" in str(error)
else:
    sys.exit("it should have asked for the context model")
print(*model.predict(images)["text"], sys.modules["hctr"].__file__)
"""
    (listed,) = tracker.workspace.rglob("requirements.txt")
    assert "torch" not in listed.read_text()
    python, environment = only_installed(listed.read_text().split(), tmp_path / "packages")
    environment |= {"MLFLOW_TRACKING_URI": tracker.uri, "HCTR_CACHE": str(tmp_path / "cache")}
    environment |= {"HF_HOME": str(tmp_path / "hub"), "HF_HUB_OFFLINE": "1"}
    printed = run(*python, "-c", program, *line_files, cwd=tmp_path / "images", **environment)
    *texts, source = printed.splitlines()[-1].split()
    assert texts == list(line_files.values())
    assert source.endswith("/code/hctr/__init__.py")


@pytest.mark.parametrize("name", ["my%20work", "what?", "a#b"])
def test_a_workspace_may_have_any_name(
    stored, trained, tmp_path, monkeypatch, empty_database, name
):
    (folder := tmp_path / name).mkdir()
    if name != "what?":  # one makes its own
        shutil.copy(empty_database, folder)
    promote(
        PromoteSettings(), stored.data, trained.both, folder, Tracker(TrackingSettings(), folder)
    )
    monkeypatch.chdir(folder)
    assert Recognizer.load(CHAMPION).read(stored.dataset.val.image(0))[0].text
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_uis_view_shows_each_sets_cer(line_files, tracker):
    key = save_view(tracker).rpartition("=")[2]
    tags = tracker.client.get_experiment(tracker.experiment_id()).tags
    view = json.loads(tags[f"mlflow.sharedViewState.{key}"])
    assert view["selectedColumns"][:2] == ["metrics.`val/cer`", "metrics.`simulated/cer`"]
    assert (view["orderByKey"], view["orderByAsc"]) == ("metrics.`val/cer`", True)


def test_a_recognizer_goes_to_a_process_pool(line_files, tracker, monkeypatch):
    monkeypatch.chdir(tracker.workspace)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        readings = pool.map(Recognizer.load(CHAMPION).read, line_files)
        assert [own[0].text for own in readings] == list(line_files.values())
