"""examples/plugin, registered by the entry points of its pyproject.toml."""

import json
import shutil
import tomllib

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.data.store import Dataset
from tests.support import (
    REPOSITORY,
    edit_params,
    model_values,
    python_path,
    run,
    with_store,
    write_list,
)

EXAMPLE = REPOSITORY / "examples/plugin"
LINE = REPOSITORY / "docs/example.png"


def installed(folder, **more_writers):
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    groups["hctr.writers"] |= more_writers
    shutil.copytree(EXAMPLE / "hctr_example", folder / "hctr_example")
    (facts := folder / "hctr_example-0.1.0.dist-info").mkdir()
    (facts / "METADATA").write_text("Name: hctr-example\nVersion: 0.1.0\n")
    with (facts / "entry_points.txt").open("w") as file:
        for group, points in groups.items():
            file.write(f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items()))
    return {"PYTHONPATH": python_path(folder)}


@pytest.mark.slow
def test_a_workspace_trains_its_network_on_its_format(tmp_path):
    plugin, work = installed(tmp_path / "packages"), tmp_path / "work"
    assert json.loads(run("hctr", "architectures", "--json", cwd=tmp_path, **plugin))["tiny"] > 1000
    path, texts = write_list(tmp_path / "data", 40, "lines.labels")
    path.write_text(path.read_text("utf-8").replace("\t", " = "), "utf-8")
    run("hctr", "init", work, "--preset", "scratch", "--train", path, cwd=tmp_path, **plugin)
    model = model_values(network={"architecture": "tiny", "height": 16}, train__epochs=15)
    edit_params(work, models={"a": model}, evaluate__baseline=False, synthesize={"cut": False})
    assert "is the first champion" in run("dvc", "repro", cwd=with_store(work), **plugin)
    dataset, bundle = Dataset(work / "outputs/data"), Bundle.open(work / "outputs/models/a")
    assert sorted(dataset.train.strings("text") + dataset.val.strings("text")) == sorted(texts)
    assert bundle.network["architecture"] == "tiny"
    assert bundle.lineage.training.figures["train/best_val_cer"] < 0.4


def test_its_writer_works_beside_a_broken_one(tmp_path):
    plugin = installed(tmp_path / "packages", lost="nowhere:WRITER", wrong="os:sep")
    printed = run("hctr", "read", LINE, "--format", "html", cwd=tmp_path, **plugin)
    assert "处处闻啼鸟。</p>" in printed
    assert "The plug-in 'lost' (nowhere:WRITER) is left out" in printed
    assert "it is no Writer" in printed
    run("hctr", "read", "--page", LINE, "--format=html", "--output=out", cwd=tmp_path, **plugin)
    assert "处处闻啼鸟" in (tmp_path / "out/example.html").read_text("utf-8")
    assert "'html'?" in run(
        "hctr", "read", LINE, "--format=htm", cwd=tmp_path, check=False, **plugin
    )
