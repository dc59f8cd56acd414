"""hctr-lite: the same source with only the libraries that packaging/lite lists."""

import shutil
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from hctr import Recognizer
from hctr.bundle.outside_weights import DETECTOR, RECOGNIZER
from hctr.imaging.loading import encode_png
from tests.engines.test_bert import write_bert
from tests.paper import PROSE, drawn
from tests.support import REPOSITORY, make_workspace, only_installed, run

FULL, LITE = (
    tomllib.loads((REPOSITORY / folder / "pyproject.toml").read_text())["project"]
    for folder in (".", "packaging/lite")
)


@pytest.fixture(scope="module")
def lite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lite") / "packages"
    python, environment = only_installed(LITE["dependencies"], folder)
    (
        weights := shutil.copytree(REPOSITORY / "src/hctr", folder / "hctr") / "bundle/weights"
    ).mkdir()
    for record in (RECOGNIZER, DETECTOR):  # as the wheel's build does
        (weights / Path(record.file).name).write_bytes(record.read())
    return lambda *own, **more: run(*python, "-m", "hctr", *own, **environment, **more)


def test_it_asks_for_nothing_that_hctr_does_not():
    lite, full = ({Requirement(x).name for x in own["dependencies"]} for own in (LITE, FULL))
    assert lite < full
    assert LITE["scripts"] == FULL["scripts"]


def test_it_reads_pages_and_exported_bundles(lite, trained, tmp_path):
    (page := tmp_path / "page.png").write_bytes(encode_png(drawn(PROSE)))
    for model in ("pretrained", trained.good.model):
        output = tmp_path / str(len(str(model)))
        lite("read", "--page", page, "--model", model, "--output", output, cwd=tmp_path)
        expected = [line.text for line in Recognizer.load(model).read_page(page)[0].lines]
        assert (output / "page.txt").read_text("utf-8").splitlines() == expected


def test_it_reads_in_context(lite, tmp_path):
    write_bert(tmp_path / "bert")
    line = REPOSITORY / "docs/example.png"
    assert "处处闻啼鸟" in lite("read", line, "--context", "--context-model=bert", cwd=tmp_path)


def test_all_else_says_what_to_install(lite, trained, tmp_path):
    line, workspace = REPOSITORY / "docs/example.png", make_workspace(tmp_path)
    for command in (
        ["train"],
        ["read", line],  # with the workspace's champion
        ["read", line, "--model", trained.root / "good-trained"],
    ):
        printed = lite(*command, cwd=workspace, check=False)
        assert "hctr-lite only reads" in printed
        assert "Traceback" not in printed
