"""A model that starts from another of its workspace. test_pipeline.py runs one in Kubeflow."""

import re

import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.cli.app import main
from hctr.errors import HctrError
from hctr.storage.yaml_files import read_yaml
from hctr.workspace.dvc_file import update_dvc_file
from hctr.workspace.load_params import load_params
from hctr.workspace.parent_models import trained_parent
from hctr.workspace.paths import Workspace
from tests.support import edit_params, make_workspace, model_values, run, with_store

MODELS = {"a": model_values(), "b": model_values(start_from={"model": "a"})}


def trainings(workspace):
    printed = run("dvc", "repro", "train", cwd=workspace)
    a, b = (Bundle.open(workspace / "outputs/trained" / name) for name in "ab")
    assert b.lineage.started_from == a.hash
    return re.findall(r"Running stage 'train@(.*)'", printed)


@pytest.mark.slow
def test_dvc_orders_and_reruns_them(tmp_path):
    make_workspace(with_store(tmp_path), models=MODELS)  # dvc.yaml knows nothing of the order yet
    assert trainings(tmp_path) == ["a", "b"]
    assert trainings(tmp_path) == []
    edit_params(tmp_path, models__a__train__seed=1)
    with pytest.raises(HctrError, match="starts from a, which is not yet trained"):
        trained_parent(Workspace(tmp_path), load_params(tmp_path / "params.yaml"), "b")
    assert trainings(tmp_path) == ["a", "b"]


def test_the_order_leaves_dvc_yaml_with_the_setting(tmp_path):
    before = read_yaml(make_workspace(tmp_path, models=MODELS) / "dvc.yaml")
    update_dvc_file(Workspace(tmp_path), load_params(tmp_path / "params.yaml"))
    assert read_yaml(tmp_path / "dvc.yaml")["stages"]["hctr-wait-b"]["deps"] == [
        "outputs/trained/a"
    ]
    edit_params(tmp_path, models__b__start_from=None)
    update_dvc_file(Workspace(tmp_path), load_params(tmp_path / "params.yaml"))
    assert read_yaml(tmp_path / "dvc.yaml") == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models__a__start_from": {"model": "b"}}, "would wait for each other"),
        ({"models__b__start_from": {"model": "b"}}, "b → b"),
        ({"models__b__start_from": {"model": "pretrained"}}, "architecture: ppocrv6"),
        ({"models__b__start_from__freeze": ["stm"]}, "Did you mean 'stem'"),
        ({"models__b__search": {"grid": [{"network.width": [1]}]}}, "would try.*not that of a"),
        ({"models__b__search": {"grid": [{"start_from.model": ["c"]}]}}, "has one start"),
        ({"models__b__network__width": 0.5}, r"not that of a. Set \{width: 0.25\}"),
    ],
)
def test_a_wrong_parent_is_named_before_any_training(tmp_path, change, message):
    make_workspace(tmp_path, models=MODELS)
    edit_params(tmp_path, **change)
    with pytest.raises(HctrError, match=message):
        load_params(tmp_path / "params.yaml")


def test_training_a_student_by_name_trains_its_teacher_first(tmp_path, monkeypatch, program):
    models = {"b": model_values(teacher="a", train__epochs=1), "a": model_values(train__epochs=1)}
    monkeypatch.chdir(make_workspace(with_store(tmp_path), models=models))
    hctr = program(main)
    for stage in ("ingest", "synthesize"):
        hctr(stage)
    assert [row[0] for row in hctr("train", "b").out.splitlines()] == ["a", "b"]
    assert [row[0] for row in hctr("train", "b").out.splitlines()] == ["b"]
    teacher, student = (Bundle.open(tmp_path / "outputs/trained" / name) for name in "ab")
    assert student.lineage.taught_by == teacher.hash
