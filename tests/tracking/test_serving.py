"""A champion under MLflow's own scoring server."""

import base64
import io
import json
import shutil
import urllib.error
import urllib.request
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from hctr import Recognizer
from hctr.imaging.loading import encode_png
from hctr.settings.params import PromoteSettings, TrackingSettings
from hctr.stages.promote import promote
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import Tracker
from tests.support import answers, background, free_port, wait_for, write_list

pytestmark = pytest.mark.xdist_group("serving")


def encoded(content):
    return base64.b64encode(content).decode()


def blank(*size):
    stream = io.BytesIO()
    Image.new("1", size).save(stream, "PNG")
    return stream.getvalue()


@pytest.fixture(scope="module")
def lines(trained, tmp_path_factory):
    """Their files, the same as a request has them, and what the bundle reads in them."""
    listed, _ = write_list(tmp_path_factory.mktemp("lines"))
    paths = sorted(listed.parent.glob("images/*.png"))
    texts = [reading.text for reading in Recognizer.load(trained.good.model).read(paths)]
    assert all(texts)
    return SimpleNamespace(
        paths=paths, images=[encoded(path.read_bytes()) for path in paths], texts=texts
    )


@pytest.fixture(scope="module")
def page(lines):
    pixels = np.full((400, 700), 255, np.uint8)
    for row, path in enumerate(lines.paths[:2]):
        line = np.asarray(Image.open(path))
        pixels[50 + 150 * row :, 40:][: len(line), : line.shape[1]] = line
    return pixels


@pytest.fixture(scope="module")
def store(stored, trained, empty_database, tmp_path_factory):
    shutil.copy(empty_database, folder := tmp_path_factory.mktemp("served"))
    tracker = Tracker(TrackingSettings(), folder)
    promote(PromoteSettings(), stored.data, {"good": trained.good}, folder, tracker)
    return tracker


@pytest.fixture(scope="module")
def post(store, tmp_path_factory):
    address = f"http://127.0.0.1:{(port := free_port())}"

    def post(body, kind="application/json"):
        content, headers = json.dumps(body).encode(), {"Content-Type": kind}
        try:
            request = urllib.request.Request(f"{address}/invocations", content, headers)
            reply = urllib.request.urlopen(request, timeout=60)
        except urllib.error.HTTPError as error:
            reply = error
        return reply.status, json.load(reply)

    options = "-m", "models:/hctr@champion", "-p", port, "--env-manager", "local"
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    with background(
        "mlflow", "models", "serve", *options, cwd=elsewhere, MLFLOW_TRACKING_URI=store.uri
    ):
        wait_for(lambda: answers(f"{address}/ping"))
        yield post


def read_page(post, content):
    status, reply = post({"inputs": {"image": [encoded(content)]}, "params": {"page": True}})
    assert status == 200, reply
    (row,) = reply["predictions"]
    return row


def test_it_reads_what_its_bundle_reads(post, lines):
    for body in (
        {"dataframe_records": [{"image": x} for x in lines.images]},
        {"inputs": {"image": lines.images}},
    ):
        status, reply = post(body)
        assert status == 200, reply
        assert [row["text"] for row in reply["predictions"]] == lines.texts
        assert all(0 < row["confidence"] <= 1 for row in reply["predictions"])


def test_constraints(post, lines):
    inputs = {"image": lines.images}
    params = {"choices": lines.texts[:1], "alternatives": 2, "max_error": 0.001}
    first, second, *_ = post({"inputs": inputs, "params": params})[1]["predictions"]
    assert (first["flag"], second["flag"], second["text"]) == ("", "fits no choice", lines.texts[1])
    assert (first["accepted"], "vouch for no error" in first["warning"]) == (False, True)
    status, reply = post({"inputs": inputs, "params": {"pattern": "a("}})
    assert (status, "character 2" in reply["message"]) == (400, True)


def test_a_bad_image_is_named_and_not_echoed(post, lines):
    for bad, reason in [
        (encoded(b"some text"), "image 2: not an image"),
        (str(lines.paths[0]), "image 2: not an image"),  # a path is never opened
        (encoded(blank(10_000, 9_000)), "image 2: more than 80,000,000 pixels"),
        (encoded(blank(5_000, 2)), "400 times as wide"),
        (encoded(bytes(21 << 20)), "image 2: larger than 20 MB"),
    ]:
        status, reply = post({"inputs": {"image": [lines.images[0], bad]}})
        assert status == 400
        assert reason in reply["message"]
        assert len(json.dumps(reply)) < 400


def test_a_request_of_another_shape_is_not_echoed(post, lines):
    status, reply = post({"inputs": {"picture": lines.images}})
    assert status == 400
    assert len(json.dumps(reply)) < 1500
    for body, kind in (({"inputs": {"image": [5]}}, "application/json"), ('"', "text/csv")):
        status, reply = post(body, kind)
        assert (status, "Traceback" in json.dumps(reply)) == (400, False)


def test_a_page_has_its_lines_and_their_outlines(post, page):
    row = read_page(post, encode_png(page))
    assert row["text"].count("\n") == 1
    first, second = json.loads(row["lines"])
    assert first["outline"][0][1] < 150 < second["outline"][0][1]


def test_a_pdf_is_read_whole(post, page):
    sheet = Image.fromarray(page)
    sheet.save(pdf := io.BytesIO(), "PDF", save_all=True, append_images=[sheet])
    row = read_page(post, pdf.getvalue())
    assert [line["page"] for line in json.loads(row["lines"])] == [1, 1, 2, 2]


def test_the_answer_names_its_model(post, lines, store):
    (row,) = post({"inputs": {"image": lines.images[:1]}})[1]["predictions"]
    assert row["model_version"] == "1"
    assert row["model_hash"] == Registry(store).aliased().tags["bundle"]
