"""The labelling loop through a real Label Studio on loopback. `make label-studio-test` runs it."""

import json
import os
import urllib.request

import pytest
from PIL import Image

from hctr.data.inspection import inspect_source
from tests.paper import cer
from tests.support import answers, background, free_port, run, wait_for

pytestmark = pytest.mark.skipif(
    "HCTR_LABEL_STUDIO" not in os.environ, reason="needs make label-studio-test"
)
TOKEN = "0" * 40
QUIET = {
    "COLLECT_ANALYTICS": "false",
    "LATEST_VERSION_CHECK": "false",
    "FEATURE_FLAGS_OFFLINE": "1",
}
QUIET |= {"SENTRY_DSN": "", "FRONTEND_SENTRY_DSN": ""}


def write_scans(samples, folder):
    """Pages of real lines, of which one lies on its side. Returns their texts."""
    rows = [x.split("\t") for x in (samples / "place-names/val.txt").read_text().splitlines()]
    folder.mkdir()
    for number in range(8):
        page, own = Image.new("L", (2000, 700), 255), rows[number::40][:5]
        for row, (name, _) in enumerate(own):
            page.paste(Image.open(samples / "place-names" / name), (50, 50 + 125 * row))
        page.rotate(0 if number else 90, expand=True).save(folder / f"w{number}-扫描 1.png")
    return [text for number in range(8) for _, text in rows[number::40][:5]]


def test_pages_go_in_come_out_corrected_and_train_a_champion(samples, tmp_path):
    truths, job, port = write_scans(samples, tmp_path / "scans"), tmp_path / "job", free_port()
    run("hctr", "read", "--page", "scans", "--format=label-studio", "--output=job", cwd=tmp_path)

    def ask(path, body=None):
        headers = {"Authorization": f"Token {TOKEN}", "Content-Type": "application/json"}
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", content, headers)
        return urllib.request.urlopen(request, timeout=120).read()

    command = [os.environ["HCTR_LABEL_STUDIO"], "start", "--no-browser", "--port", port]
    command += ["--internal-host", "127.0.0.1", "--data-dir", tmp_path / "studio"]
    command += ["--username", "a@example.invalid", "--password", "a-test-login"]
    command += ["--user-token", TOKEN, "--enable-legacy-api-token"]
    files = {"LOCAL_FILES_SERVING_ENABLED": "true", "LOCAL_FILES_DOCUMENT_ROOT": str(job)}
    with background(*command, cwd=tmp_path, **files, **QUIET):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/health"), 300)
        config = (job / "labeling-config.xml").read_text()
        project = json.loads(ask("/api/projects", {"title": "scans", "label_config": config}))["id"]
        ask("/api/storages/localfiles", {"project": project, "path": str(job / "images")})
        ask(f"/api/projects/{project}/import", json.loads((job / "tasks.json").read_bytes()))
        corrected = 0
        for task in json.loads(ask(f"/api/tasks?project={project}&fields=all"))["tasks"]:
            assert ask(task["data"]["ocr"]).startswith(b"\x89PNG")
            results = task["predictions"][0]["result"]
            for texts in (own["value"]["text"] for own in results if own["type"] == "textarea"):
                truth = min(truths, key=lambda truth, texts=texts: cer(truth, texts))
                corrected, texts[:] = corrected + (texts != [truth]), [truth]
            ask(f"/api/tasks/{task['id']}/annotations", {"result": results})
        exports = {"JSON": "export.json", "JSON_MIN": "short.json", "CSV": "export.csv"}
        for kind, name in exports.items():
            (job / name).write_bytes(ask(f"/api/projects/{project}/export?exportType={kind}"))
    assert corrected
    for name in exports.values():
        texts = []
        assert inspect_source(str(job / name), texts.append)["problems"] == []
        assert sorted(texts) == sorted(truths)
    budget = "--set=models.tuned.train.minutes=0.2"
    run("hctr", "init", "work", "--preset=quick", "--train=job/export.json", budget, cwd=tmp_path)
    assert "is the first champion" in run("dvc", "repro", cwd=tmp_path / "work")
