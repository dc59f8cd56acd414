import json
import sys

import pytest
from PIL import Image

from hctr import HctrError, Recognizer
from hctr.cli.app import main
from hctr.models.registry import ARCHITECTURES
from hctr.storage.yaml_files import read_yaml
from hctr.workspace.init import preset_names
from hctr.workspace.load_params import load_params
from hctr.workspace.source_links import MARK
from tests.support import REPOSITORY, edit_params, run, write_list


@pytest.fixture
def hctr(program, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return program(main)


def test_read_evaluate_and_score_agree(hctr, trained, tmp_path):
    path, texts = write_list(tmp_path)
    names = [f"images/w900-{number}.png" for number in range(4)]
    read = hctr("read", *names, "--model", trained.good.model).out.splitlines()
    rows = "".join(f"{name}\t{text}\n" for name, text in zip(names, read, strict=True))
    (tmp_path / "read.txt").write_text(rows, "utf-8")
    scored = json.loads(hctr("score", path, "read.txt", "--json").out)
    evaluated = json.loads(
        hctr("evaluate", "--model", trained.good.model, "--data", path, "--json").out
    )
    assert scored.items() <= evaluated.items()
    assert (scored["lines"], scored["characters"]) == (4, len("".join(texts)))
    assert scored["cer"] < 0.5


def test_a_bad_image_keeps_its_place_and_sets_the_status(hctr, trained, tmp_path):
    write_list(tmp_path)
    arguments = "read", "gone.png", "images/w900-0.png", "--model", trained.good.model
    printed = hctr(*arguments, status=1)
    assert [bool(line) for line in printed.out.splitlines()] == [False, True]
    assert "gone.png" in printed.err
    failed, read = json.loads(hctr(*arguments, "--format", "json", status=1).out)
    assert set(failed) == {"image", "error"}
    assert set(read) == {"image", "text", "confidence", "characters", "line_confidence", "model"}


def test_inspect(hctr, tmp_path):
    path, texts = write_list(tmp_path)
    summary = json.loads(hctr("inspect", path, "--json").out)
    assert [summary[key] for key in ("pages", "lines", "glyphs", "writers")] == [0, 4, 0, 1]
    assert hctr("inspect", path, "--texts").out.splitlines() == texts
    (tmp_path / "[red].gnt").write_bytes(b"cut")
    assert "[red].gnt, byte 0" in hctr("inspect", ".", status=1).err


def test_chinese_is_printed_whatever_the_locale(tmp_path):
    path, texts = write_list(tmp_path)
    assert (
        run("hctr", "inspect", path, "--texts", cwd=tmp_path, PYTHONIOENCODING="ascii").split()
        == texts
    )


def test_architectures(hctr):
    counts = json.loads(hctr("architectures", "--classes", 80, "--json").out)
    assert (list(counts), counts["gfcn"]) == (list(ARCHITECTURES), 1_375_792)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train", "There is no params.yaml"),
        ("read a.png --model nowhere", "nowhere/model.json does not exist"),
        ("read a.png --model models:/x", "write models:/NAME@ALIAS"),
        ("score a b", "a does not exist"),
        ("init ws --preset cpv", "Did you mean 'cpu'?"),
        ("init ws --preset cpu", "--train PATH"),
        ("init ws --train nowhere", "nowhere does not exist"),
        ("init ws --set promote.margn=0", "Did you mean 'margin'?"),
        ("init ws --set promote.margin.x=0", "promote.margin has no part 'x'"),
        ("init ws --set ingest=3", "ingest: should be a section"),
        ("init ws --test a", "need training data too"),
        ("score . b", "is a folder"),
        ("init ws --set promote", "write KEY=VALUE"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(hctr, tmp_path, arguments, message):
    printed = hctr(*arguments.split(), status=1)
    assert message in printed.err
    assert (printed.out, list(tmp_path.iterdir())) == ("", [])


def watched(workspace, stage="ingest"):
    deps = read_yaml(workspace / "dvc.yaml")["stages"][stage]["deps"]
    return [(workspace / dep).resolve() for dep in deps if dep != MARK]


def test_init_with_data_and_settings(hctr, tmp_path):
    train, _ = write_list(tmp_path / "我的 data")
    write_list(tmp_path / "ws/own", writer=901)
    setting = "models.swift.train.learning_rate=1e-4"
    hctr("init", "ws", "--train", train, "--test", "own=ws/own/lines.txt", "--set", setting)
    params = load_params(tmp_path / "ws/params.yaml")
    assert (params.ingest.train, params.ingest.test) == ([str(train)], {"own": ["own/lines.txt"]})
    assert params.models["swift"].train.learning_rate == 1e-4
    own = [tmp_path / "ws/own/lines.txt", tmp_path / "ws/own/images"]
    assert watched(tmp_path / "ws") == [train, train.parent / "images", *own]
    assert run("git", "status", "--short", cwd=tmp_path / "ws") == "?? own/\n"
    assert "exists already" in hctr("init", "ws", status=1).err


def test_a_workspace_inside_its_data_is_refused(hctr, tmp_path):
    write_list(tmp_path)
    assert "holds the workspace" in hctr("init", "ws", "--train", ".", status=1).err


def test_ingest_keeps_the_deps_in_step_with_the_settings(hctr, tmp_path):
    write_list(tmp_path / "first")
    write_list(tmp_path / "second", writer=901)
    hctr("init", ".", "--train", "first")
    edit_params(tmp_path, ingest__train=["first", "second"])
    hctr("ingest")
    assert watched(tmp_path) == [tmp_path / "first", tmp_path / "second"]
    assert "Did you mean 'swift'?" in hctr("train", "swif", status=1).err
    assert "hctr synthesize" in hctr("train", status=1).err


def test_the_checkout_is_a_demo_workspace(hctr, tmp_path):
    hctr("init", ".")
    for name in ("params.yaml", "dvc.yaml", ".dvc/config", ".dvcignore"):
        assert (tmp_path / name).read_text("utf-8") == (REPOSITORY / name).read_text("utf-8")


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_makes_a_valid_workspace(hctr, tmp_path, preset):
    path, _ = write_list(tmp_path / "data")
    hctr("init", "ws", "--preset", preset, "--train", path)
    assert load_params(tmp_path / "ws/params.yaml").ingest.train == [str(path)]


def test_the_casia_preset(hctr, tmp_path):
    hctr("init", ".", "--preset", "casia")
    params = load_params(tmp_path / "params.yaml")
    assert (list(params.ingest.test), params.synthesize.lines) == (["icdar2013"], 173_383)
    architectures = {model.network["architecture"] for model in params.models.values()}
    baselines = {"cnn-lstm", "alexnet-gru", "googlenet-gru", "vgg-gru"}
    assert architectures == set(ARCHITECTURES) - {"swift", "ppocrv6"} - baselines
    searched = {name: own.search.share for name, own in params.models.items() if own.search.is_on}
    assert searched == {"resnet2451": 0.1, "gated-crnn": 0.1}


def test_the_gpu_preset_fits_a_night_and_takes_any_data(hctr, tmp_path):
    hctr("init", "casia", "--preset", "gpu")
    params = load_params(tmp_path / "casia/params.yaml")
    searching = sum(own.search.trials * own.search.minutes for own in params.models.values())
    assert searching + sum(own.train.minutes for own in params.models.values()) < 10 * 60
    assert (list(params.ingest.test), params.plan.classes) == (["icdar2013"], 7373)
    hctr("init", "own", "--preset", "gpu", "--train", write_list(tmp_path / "lines")[0])
    assert load_params(tmp_path / "own/params.yaml").plan is None


def test_importing_hctr_switches_telemetry_off(tmp_path):
    program = (
        "import os; os.environ.clear(); import hctr; print(os.environ['MLFLOW_DISABLE_TELEMETRY'])"
    )
    assert run(sys.executable, "-c", program, cwd=tmp_path) == "true\n"


def test_one_file_can_hold_truth_and_predictions(hctr, tmp_path):
    (tmp_path / "both.csv").write_text("image,label,pred\na.png,ab,ax\nb.png,cd,c\n")
    assert json.loads(hctr("score", "both.csv", "both.csv", "--json").out)["cer"] == 0.5


def test_python_raises_its_own_error_for_what_is_no_image(trained, tmp_path):
    Image.effect_noise((90, 30), 50).save(whole := tmp_path / "a.png")
    (tmp_path / "cut.png").write_bytes(whole.read_bytes()[:400])
    with Image.open(whole) as closed:
        pass
    recognizer = Recognizer.load(trained.good.model)
    with whole.open("rb") as stream, Image.open(tmp_path / "cut.png") as cut:
        for source in (None, Image.new("L", (0, 9)), closed, cut, stream):
            with pytest.raises(HctrError, match=r"image 1: .*(Give a path|Open it again)"):
                recognizer.read(source)


def test_dvc_watches_a_corpus_that_is_named_later(hctr, tmp_path):
    hctr("init", ".", "--train", write_list(tmp_path / "lines")[0], "--set=ingest.val_fraction=0.3")
    hctr("ingest")
    (tmp_path / "news.txt").write_text("一二三四五", "utf-8")
    edit_params(tmp_path, language_model__corpus=["news.txt"])
    hctr("language-model")
    assert watched(tmp_path, "language-model")[-1] == tmp_path / "news.txt"
