import base64
import io
import json
import multiprocessing
import shutil
import urllib.error
import urllib.request
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from PIL import Image

from hctr import HctrError, Recognizer
from hctr.imaging.loading import encode_png
from hctr.settings.params import PromoteSettings, TrackingSettings
from hctr.stages.promote import promote
from hctr.tracking.model_runs import save_view
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import Tracker
from tests.support import answers, background, free_port, only_installed, run, wait_for, write_list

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


def test_serving(line_files, tracker, tmp_path):
    port = free_port()

    def post(body, kind="application/json"):
        headers = {"Content-Type": kind}
        url = f"http://127.0.0.1:{port}/invocations"
        try:
            reply = urllib.request.urlopen(
                urllib.request.Request(url, json.dumps(body).encode(), headers), timeout=60
            )
        except urllib.error.HTTPError as error:
            reply = error
        return reply.status, json.load(reply)

    def encoded(content):
        return base64.b64encode(content).decode()

    def blank(*size):
        stream = io.BytesIO()
        Image.new("1", size).save(stream, "PNG")
        return stream.getvalue()

    images = [encoded(path.read_bytes()) for path in line_files]
    command = ["mlflow", "models", "serve", "-m", CHAMPION, "-p", port, "--env-manager", "local"]
    with background(*command, cwd=tmp_path, MLFLOW_TRACKING_URI=tracker.uri):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/ping"))
        for body in (
            {"dataframe_records": [{"image": x} for x in images]},
            {"inputs": {"image": images}},
        ):
            status, reply = post(body)
            assert status == 200, reply
            assert [row["text"] for row in reply["predictions"]] == list(line_files.values())
            assert all(0 < row["confidence"] <= 1 for row in reply["predictions"])
        texts = list(line_files.values())
        params = {"choices": texts[:1], "alternatives": 2, "max_error": 0.001}
        first, second, *_ = post({"inputs": {"image": images}, "params": params})[1]["predictions"]
        assert (first["flag"], second["flag"], second["text"]) == ("", "fits no choice", texts[1])
        assert (first["accepted"], "vouch for no error" in first["warning"]) == (False, True)
        status, reply = post({"inputs": {"image": images}, "params": {"pattern": "a("}})
        assert (status, "character 2" in reply["message"]) == (400, True)
        for bad, reason in [
            (encoded(b"some text"), "image 2: not an image"),
            (str(next(iter(line_files))), "image 2: not an image"),  # a path is never opened
            (encoded(blank(10_000, 9_000)), "image 2: more than 80,000,000 pixels"),
            (encoded(blank(5_000, 2)), "400 times as wide"),
            (encoded(bytes(21 << 20)), "image 2: larger than 20 MB"),
        ]:
            status, reply = post({"inputs": {"image": [images[0], bad]}})
            assert status == 400
            assert reason in reply["message"]
            assert len(json.dumps(reply)) < 400, "it should not echo the images"
        for body, kind in (({"inputs": {"image": [5]}}, "application/json"), ('"', "text/csv")):
            status, reply = post(body, kind)
            assert (status, "Traceback" in json.dumps(reply)) == (400, False)
        page = np.full((400, 700), 255, np.uint8)
        for row, path in enumerate(list(line_files)[:2]):
            line = np.asarray(Image.open(path))
            page[50 + 150 * row :, 40:][: len(line), : line.shape[1]] = line
        body = {"inputs": {"image": [encoded(encode_png(page))]}, "params": {"page": True}}
        (row,) = post(body)[1]["predictions"]
        assert row["text"].count("\n") == 1
        assert (row["model_version"], row["model_hash"]) == (
            "1",
            Registry(tracker).aliased().tags["bundle"],
        )
        first, second = json.loads(row["lines"])
        assert first["outline"][0][1] < 150 < second["outline"][0][1]
        sheet = Image.fromarray(page)
        sheet.save(pdf := io.BytesIO(), "PDF", save_all=True, append_images=[sheet])
        (row,) = post(body | {"inputs": {"image": [encoded(pdf.getvalue())]}})[1]["predictions"]
        assert [line["page"] for line in json.loads(row["lines"])] == [1, 1, 2, 2]
        status, reply = post({"inputs": {"picture": images}})
        assert (status, len(json.dumps(reply)) < 1500) == (400, True)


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
