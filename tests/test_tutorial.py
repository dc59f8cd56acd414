"""Runs the commands of docs/tutorial.md, with one epoch and a free port."""

import json
import re
import shutil

import numpy as np
import openpyxl
import pytest

from hctr.data.store import Dataset
from hctr.imaging.loading import encode_png
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet
from tests.filled_forms import draw_blank, fill
from tests.support import REPOSITORY, answers, background, free_port, run, wait_for


def write_scans(folder):
    folder.mkdir()
    for writer in range(3):
        hand, page = SimulatedWriter(0, writer), np.full((420, 760), 255, np.uint8)
        for top in (40, 170, 300):
            line = hand.write_line(simulated_alphabet(30)[10:]).image
            page[top : top + len(line), 40 : 40 + line.shape[1]] = line
        (folder / f"w{writer}-letter.png").write_bytes(encode_png(page))


def write_sheet(folder):
    (folder / "sheets").mkdir()
    (folder / "blank.png").write_bytes(encode_png(blank := draw_blank()))
    sheet = fill(blank, {"name": "王小明", "home": "南翔镇永丰村", "card": "tick"})
    (folder / "sheets/w3-form.png").write_bytes(encode_png(sheet))


def correct(path):
    book = openpyxl.load_workbook(path)
    assert [cell.value for cell in book.active["B"]] == ["姓名", "王小明"]
    book.active["B2"] = "王晓明"
    book.save(path)


@pytest.mark.slow
def test_scans_and_forms_become_a_served_champion(tmp_path):
    write_scans(tmp_path / "scans")
    write_sheet(tmp_path)
    shutil.copy(REPOSITORY / "docs/example.png", tmp_path / "line.png")
    page, port = (REPOSITORY / "docs/tutorial.md").read_text("utf-8"), str(free_port())
    page = page.replace("--preset quick", "--preset quick --set models.tuned.train.epochs=1")
    *steps, serve, ask = re.findall(r"```sh\n(.*?)```", page.replace("8080", port), re.S)
    assert "the pretrained one reads" in run("bash", "-ec", "".join(steps[:3]), cwd=tmp_path)
    correct(tmp_path / "sheets.xlsx")
    printed = run("bash", "-ec", "".join(steps[3:]), cwd=tmp_path)
    assert "the pretrained one reads" not in printed, "at the end, the champion should read"
    data = Dataset(tmp_path / "work/outputs/data")
    assert "王晓明" in data.train.strings("text") + data.val.strings("text")
    assert re.search("w3-form.png,.*,南翔镇永丰村,.*false,true", printed)
    assert "Validation has only" in printed
    assert re.search(r"pretrained, untuned \* +[\d.]+%", printed)
    with background("bash", "-ec", serve, cwd=tmp_path / "work"):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/ping"))
        answer = run(
            "bash", "-ec", ask.replace("curl", "curl --silent --noproxy '*'"), cwd=tmp_path
        )
    assert "处处闻啼鸟" in json.loads(answer)["predictions"][0]["text"]
