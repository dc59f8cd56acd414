from pathlib import Path

import pytest

from hctr.errors import SettingsError
from hctr.settings.base import assign
from hctr.workspace.load_params import check_params, load_params
from tests.support import (
    REPOSITORY,
    edit_params,
    make_workspace,
    model_values,
    run_and_list_imports,
)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ingst", {}, "ingst: unknown setting. Did you mean 'ingest'?"),
        (
            "models.a.train.learning_rte",
            1,
            "learning_rte: unknown setting. Did you mean 'learning_r",
        ),
        (
            "models.a.network.widht",
            1,
            "models.a.network.widht: unknown setting. Did you mean 'width'",
        ),
        ("models.a.network.architecture", "swft", "Did you mean 'swift'?"),
        (
            "models.a.network.dropout",
            [0, 1.5, 0],
            "network.dropout.1: should be less than 1, not 1.5",
        ),
        ("models.a.network.dropout", [0.1], "network.dropout: needs 3 rates"),
        ("models.a.network.height", 44, "network.height: must be a multiple of 8"),
        ("models.a.train.batch_size", 0, "train.batch_size: should be greater than or equal to 1"),
        ("models.a.train.learning_rate", float("nan"), "train.learning_rate: should be a finite"),
        ("models.a.train.epochs", None, "models.a.train: has no budget"),
        ("models.a.mixup.positions", ["conv4"], "swift has no mixing point 'conv4'"),
        ("models.a.train.batch_size", 1, "mixup blends 2 lines of a batch"),
        ("models.a.search.table", "gfcn-norm", "network.norm: unknown setting"),
        (
            "models.a.search",
            {"trials": 1, "space": {"train.lr": {"choices": [1]}}},
            "train.lr: unk",
        ),
        ("models.a.search.space", {"a": {"low": 2, "high": 1}}, "a `high` above it"),
        ("models.a;rm", model_values(), "models.a;rm: String should match pattern"),
        ("ingest.train", [], "`train` names no data"),
        ("ingest.test.val", "x", "cannot be called 'val'"),
        ("ingest.writer_pattern", "(", "ingest.writer_pattern: not a regular expression"),
        ("kubeflow.training_pods.memory", "8 GB", "kubeflow.training_pods.memory"),
    ],
)
def test_a_wrong_setting_is_named(name, value, message):
    values = {"ingest": {"train": "data"}, "models": {"a": model_values(mixup__enabled=True)}}
    assign(values, name, value)
    with pytest.raises(SettingsError, match=r"^params\.yaml: ") as raised:
        check_params(values, Path("params.yaml"))
    assert message in str(raised.value)


def test_checked_models_spare_a_stage_torch_and_changed_ones_are_checked_again(tmp_path):
    path = make_workspace(tmp_path) / "params.yaml"
    load_params(path)
    _, imported = run_and_list_imports("search", cwd=tmp_path)
    assert imported & {"typer", "torch", "mlflow"} == {"typer"}
    edit_params(tmp_path, models__a__network__height=44)
    for _ in range(2):
        with pytest.raises(SettingsError, match="must be a multiple of 8"):
            load_params(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_and_numbers_as_dvc_writes_them(tmp_path, encoding):
    text = (REPOSITORY / "params.yaml").read_text("utf-8").replace("margin: 0.001", "margin: 1e-05")
    (tmp_path / "p.yaml").write_text(text, encoding, newline="\r\n")
    assert load_params(tmp_path / "p.yaml").promote.margin == 0.00001


@pytest.mark.parametrize("text", ["a: 1\na: 2\n", "a:\n\tb: 1\n", "a: 1\nb: ]\n"])
def test_bad_yaml_names_its_line(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(SettingsError, match=r"p\.yaml, line 2"):
        load_params(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("line", "cause"), [("version:\xa01", "no-break space"), ("version：1", "full-width colon")]
)
def test_a_character_that_only_looks_like_yaml_is_named(tmp_path, line, cause):
    (path := tmp_path / "params.yaml").write_text(f"{line}\n# 注：\xa0\ningest: {{}}\n", "utf-8")
    with pytest.raises(SettingsError, match=f"Line 1 has a {cause}"):
        load_params(path)
