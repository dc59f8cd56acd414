"""Each table's command, on simulated writers, with the presets' models made small and brief."""

import functools
import json
import math
import re
from dataclasses import replace

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.papers.definitions import Cell, paper_tables
from hctr.papers.scoring import Scorer
from hctr.settings.base import flatten
from hctr.storage.yaml_files import read_yaml
from hctr.workspace.init import create_workspace
from tests.support import REPOSITORY, edit_params, make_workspace, model_values, with_store

TABLES = paper_tables()
SIMULATE = {"characters": 4, "writers": 3, "test_writers": 1, "lines_per_writer": 2}
SYNTHESIS = {"casia": {"lines": 2, "pages": 1, "height": 32}}
DENSE = {"blocks": [1, 1], "growth": 4, "features": 256}
SMALL = {
    "densenet-tcn": DENSE,
    "spotter": DENSE | {"page_size": 256, "height": 8, "stride": 4, "depths": [1] * 4, "fpems": 1},
    "vgg16": {"blocks": [1] * 4},
}
BRIEF = "--set=train.epochs=1", "--set=train.precision=float32"
# A row of each table whose settings come from a grid, as the paper has it.
PAPERS_ROWS = {
    "cnn-1": ("0, 0, 0.5, 0.5, 0.9", {"network.dropout": [0, 0, 0.5, 0.5, 0.9]}),
    "cnn-2": ("ResNet-1331", {"network.blocks": [1, 3, 3, 1], "synthetic.stored": False}),
    "gfcn-1": ("Group (32)", {"network.norm": "group"}),
    "gfcn-5": ("2 gates", {"network.ending_gates": 2}),
    "mixup-3": ("After the 8th convolution", {"mixup.positions": ["conv8"]}),
    "mixup-4": ("3 images", {"mixup.images": 3}),
    "mixup-5": ("Unweighted", {"mixup.weighted_loss": False}),
    "mixup-6": ("Uniform, 0.1 to 0.9", {"mixup.uniform_margin": 0.1}),
    "mixup-10": ("Mixup", {"mixup.enabled": True, "network.dropout": [0] * 4}),
    "spotter-4": ("TCN", {"network.tcn": True, "network.attention": False, "augment.ink": 0}),
}


@pytest.fixture(scope="module")
def workspace_of(tmp_path_factory):
    @functools.cache
    def workspace(preset):
        folder = with_store(tmp_path_factory.mktemp(preset))
        data = {"ingest": {"simulate": SIMULATE}, "synthesize": SYNTHESIS.get(preset, {})}
        create_workspace(folder, preset, [], [], [], [f"{x}={json.dumps(data[x])}" for x in data])
        small = {
            f"models.{name}.network.{setting}": value
            for name in read_yaml(folder / "params.yaml")["models"]
            for setting, value in ({"height": 32, "width": 1 / 32} | SMALL.get(name, {})).items()
        }
        edit_params(folder, **small)
        return folder

    return workspace


@pytest.fixture
def hctr(program, tmp_path, monkeypatch):
    """With a network that learns in a second, under the mixup paper's name."""
    model = model_values(train__epochs=3, synthetic__fresh=160, mixup={"enabled": False})
    monkeypatch.chdir(with_store(make_workspace(tmp_path, models={"gated-crnn": model})))
    return program(main)


@pytest.mark.parametrize("name", TABLES)
def test_a_dry_run(name, workspace_of, program, monkeypatch):
    table = TABLES[name]
    monkeypatch.chdir(folder := workspace_of(table.presets[0]))
    seeds = min(2, table.repeats)
    printed = program(main)("table", name, *BRIEF, "--repeats", seeds).out
    rows = json.loads((folder / f"outputs/tables/{name}.json").read_text("utf-8"))["rows"]
    lines = {re.split(r"\s{2,}", line.strip())[0]: line for line in printed.splitlines()}
    assert all(word in printed for word in ("ours", "published", "simulated"))
    trained = {}
    for title, row in table.rows.items():
        for heading, column in table.columns.items():
            is_measured = bool(column.measure) and not column.epochs
            assert len(rows[title][heading]["each"]) == seeds * is_measured, (title, heading)
        shown = re.findall(r"\d[\d.]*", lines[title].replace(",", ""))
        assert set(row.published) - {None} <= set(map(float, shown))
        for model in {model for cell in rows[title].values() for model in cell["models"]}:
            trained[title] = (lineage := Bundle.open(folder / model).lineage)
            assert 0 < lineage.training.history[0]["loss"] < math.inf
    if table.ablation:
        title, settings = PAPERS_ROWS[name]
        assert settings.items() <= flatten(trained[title].settings).items()
        assert len({json.dumps(own.settings) for own in trained.values()}) == len(table.rows)
    if name == "mixup-9":
        assert len({own.data["train"] for own in trained.values()}) > 2
        assert len({own.data["val"] for own in trained.values()}) == 1
    if name == "spotter-2":
        first = Bundle.open(folder / rows["True boxes"]["Test AR"]["models"][0])
        assert trained["Experiment 2, centre lines"].started_from == first.hash


def test_figures_are_those_of_the_trainings_which_run_once(hctr, tmp_path):
    for stage in ("ingest", "synthesize", "train"):
        hctr(stage)
    row = json.loads(hctr("table", "mixup-7", "--json").out)["rows"]["This workspace's data"]
    plain, mixed = row["CER without mixup"], row["CER with mixup"]
    assert plain["models"] == ["outputs/trained/gated-crnn"]
    staged = Bundle.open(tmp_path / plain["models"][0])
    assert plain["ours"] == pytest.approx(
        100 * staged.lineage.training.figures["train/best_val_cer"]
    )
    assert plain["ours"] < 90

    (weights,) = tmp_path.glob("outputs/tables/trained/*/*.safetensors")
    written = weights.stat().st_mtime_ns
    rows = json.loads(hctr("table", "mixup-8", "--repeats=1", "--json").out)["rows"]
    assert rows["With mixup"]["Median CER"]["ours"] == mixed["ours"]
    assert weights.stat().st_mtime_ns == written


def test_the_best_cer_within_some_epochs_and_over_seeds(trained):
    def with_curve(*cers):
        model = Bundle.open(trained.good.model)
        history = [{"val_cer": cer} for cer in cers]
        training = model.lineage.training.model_copy(update={"history": history})
        return replace(model, lineage=model.lineage.model_copy(update={"training": training}))

    def ours(**cell):
        seeds = with_curve(0.5, 0.25, 0.75, 0.125), with_curve(0.75, 1, 0.5)
        return Scorer(trained.root, None).figures(Cell(measure="cer", **cell), seeds)["ours"]

    assert (ours(epochs=2), ours(epochs=3), ours(epochs=4)) == (50, 37.5, None)
    assert ours(epochs=2, over_seeds="max") == 75


def test_what_a_table_lacks_is_said_before_any_training(hctr, tmp_path):
    def refusal(*arguments):
        return " ".join(hctr("table", *arguments, status=1).err.split())

    assert "There is no table 'mixup-11'" in refusal("mixup-11")
    assert "needs the model 'vgg16'" in refusal("cnn-1")
    assert "train.epoch: unknown setting" in refusal("mixup-5", "--set=train.epoch=1")
    assert "Only its row of all lines could use synthetic" in refusal("mixup-9")
    edit_params(tmp_path, models__resnet2451=model_values(), synthesize__lines=0)
    assert "no test set 'icdar'" in refusal("cnn-3", "--test=icdar")
    hctr("synthesize")
    assert "Set synthesize.lines" in refusal("cnn-3")
    assert not (tmp_path / "outputs/tables").exists()


def test_every_table_is_listed_and_documented(program):
    listed = program(main)("table").out
    page = (REPOSITORY / "docs/papers.md").read_text("utf-8")
    assert re.findall(r"^\| `([a-z]+-\d+)` \|", page, re.M) == list(TABLES)
    assert all(table.title in listed for table in TABLES.values())
