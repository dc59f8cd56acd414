"""Runs the commands of docs/tutorial.md, with one epoch and a free port."""

import json
import re
import shutil

import numpy as np
import pytest

from hctr.imaging.loading import encode_png
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet
from tests.support import REPOSITORY, answers, background, free_port, run, wait_for


def write_scans(folder):
    folder.mkdir()
    for writer in range(3):
        hand, page = SimulatedWriter(0, writer), np.full((420, 760), 255, np.uint8)
        for top in (40, 170, 300):
            line = hand.write_line(simulated_alphabet(30)[10:]).image
            page[top : top + len(line), 40 : 40 + line.shape[1]] = line
        (folder / f"w{writer}-letter.png").write_bytes(encode_png(page))


@pytest.mark.slow
def test_scans_become_a_served_champion(tmp_path):
    write_scans(tmp_path / "scans")
    shutil.copy(REPOSITORY / "docs/example.png", tmp_path / "line.png")
    page, port = (REPOSITORY / "docs/tutorial.md").read_text("utf-8"), str(free_port())
    page = page.replace("--preset quick", "--preset quick --set models.tuned.train.epochs=1")
    *steps, serve, ask = re.findall(r"```sh\n(.*?)```", page.replace("8080", port), re.S)
    printed = run("bash", "-ec", "".join(steps), cwd=tmp_path)
    assert printed.count("the pretrained one reads") == 1, "at the end, the champion should read"
    assert "Validation has only" in printed
    assert re.search(r"pretrained, untuned \* +[\d.]+%", printed)
    with background("bash", "-ec", serve, cwd=tmp_path / "work"):
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/ping"))
        answer = run(
            "bash", "-ec", ask.replace("curl", "curl --silent --noproxy '*'"), cwd=tmp_path
        )
    assert "处处闻啼鸟" in json.loads(answer)["predictions"][0]["text"]
