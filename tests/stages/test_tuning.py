"""Training that starts from the pretrained model, and the untuned model as everyone's baseline."""

import json
import re
import shutil

import jiwer
import numpy as np
import onnx
import pytest
import torch

from hctr import Recognizer
from hctr.alphabet import Alphabet, is_prose
from hctr.bundle.model_bundle import NOTICE, ONNX, Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.bundle.pretrained import open_pretrained
from hctr.export.packaging import package
from hctr.imaging.loading import encode_png
from hctr.models.torch_readers import read_weights
from hctr.readers import open_reader
from hctr.settings.base import validated
from hctr.settings.data import IngestSettings, SynthesizeSettings
from hctr.settings.model import ModelSettings
from hctr.settings.params import EvaluateSettings, PromoteSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from hctr.stages.promote import promote
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.synthesis.simulated import SimulatedWriter
from hctr.training.finetuning import FrozenHead, is_closed_set
from tests.paper import PROSE, drawn
from tests.support import store_data


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    """A third of `stored`, since the pretrained network takes a tenth of a second for a line."""
    return store_data(tmp_path_factory.mktemp("few"), writers=4, test_writers=1)


@pytest.fixture
def tune(few, tracker, tmp_path):
    def tune(name="tuned", rate=1e-4, **start):
        values = {
            "start_from": {"model": "pretrained"} | start,
            "synthetic": {"stored": False},
            "preprocess": {"stretch": 0.7},
            "mixup": {"enabled": True},
            "train": {"epochs": 1, "batch_size": 4, "learning_rate": rate, "clip_norm": 1},
        }
        if "model" in start:
            values["network"] = {"architecture": "ppocrv6"}
        places = few.data, few.synthetic, tmp_path, tmp_path / name, StorageDir(str(tmp_path))
        return train(name, validated(ModelSettings, values), *places, tracker)

    return tune


def changed_parts(bundle):
    before, after = read_weights(open_pretrained()), read_weights(bundle)
    names = (name for name in before if not torch.equal(before[name], after[name]))
    return {name.removeprefix("stages.").split(".")[0] for name in names}


def test_open_text_keeps_the_alphabet_and_the_bundle_carries_the_notice(
    tune, few, stored, tracker, tmp_path, caplog
):
    with caplog.at_level("INFO", "hctr"):
        tuned = tune(rate=1e-6)  # so that the epoch reads as the start does, and is kept
    assert "the alphabet is open, with 18,709 characters, 0 of them new" in caplog.text
    assert changed_parts(tuned) == {"stem", "stage1", "neck"}
    folders = few.data, tuned.folder, few.ngrams, tmp_path / "model", tmp_path / "evaluation"
    figures, bundle = (
        evaluate(EvaluateSettings(int8=False), *folders, tracker),
        Bundle.open(folders[3]),
    )
    assert figures["val"]["cer"] == tuned.lineage.training.figures["train/best_val_cer"]
    assert (bundle.onnx, bundle.drops_cjk_spaces) == ("float32", True)
    assert bundle.lineage.pretrained.sha256 == RECOGNIZER.sha256
    notice = (bundle.folder / NOTICE).read_text("utf-8")
    assert "Baidu" in notice
    assert "TERMS AND CONDITIONS FOR USE" in notice
    report = (tmp_path / "evaluation/report.html").read_text("utf-8")
    assert "started from outside weights" in report
    assert "Reliability curve" in report

    def packaged(name, rises):
        """The validation CER of int8 rises by so much at each squeeze."""
        (tmp_path / name).mkdir()
        own = package(tuned, tmp_path / name, few.dataset, lambda x: rises[x.onnx, x.squeeze])
        kinds = {node.op_type for node in onnx.load(own.folder / ONNX).graph.node}
        assert ("DynamicQuantizeMatMul" in kinds) == (own.onnx == "int8")
        return own

    images, exact = [line.image for line in stored.dataset.val], {("float32", 1): 0.01}
    fast = packaged("fast", exact | {("int8", 0.6): 0.011})
    assert (fast.onnx, fast.squeeze) == ("int8", 0.6)
    texts = ([own.text for own in open_reader(x).read(images)] for x in (bundle, fast))
    assert jiwer.cer(*texts) < 0.05, "it should read as the exact graph does"
    slow = packaged("slow", exact | {("int8", 0.6): 0.02, ("int8", 1): 0.013})
    assert (slow.onnx, slow.squeeze) == ("float32", 1)

    closed = tune("closed", model=str(bundle.folder), alphabet="replace")
    assert closed.alphabet.characters == few.dataset.alphabet.characters
    assert closed.read_notice() == notice


def test_a_new_character_is_learnt_while_decay_leaves_the_known_ones(tracker, tmp_path):
    new = "\U000f0001"
    hand, rows = SimulatedWriter(0, 900), []
    (tmp_path / "images").mkdir()
    for number in range(12):  # short lines, since this network takes its time
        text = ("{}五", "五{}")[number // 6].format("一二三四六七"[number % 6])
        glyphs = [hand.write(character) for character in text]
        margins = [(((72 - len(x)) // 2, (73 - len(x)) // 2), (4, 4)) for x in glyphs]
        line = np.hstack(
            [np.pad(x, own, constant_values=255) for x, own in zip(glyphs, margins, strict=True)]
        )
        (tmp_path / f"images/{number}.png").write_bytes(encode_png(line))
        rows.append(f"images/{number}.png\t{text.replace('五', new)}\n")
    (path := tmp_path / "lines.txt").write_text("".join(rows), "utf-8")
    ingest(IngestSettings(train=str(path), val_fraction=0.2), tmp_path / "data")
    synthesize(SynthesizeSettings(cut=False), tmp_path / "data", tmp_path / "synthetic")
    recipe = {"epochs": 6, "batch_size": 2, "learning_rate": 2e-4, "weight_decay": 0.01}
    values = {"start_from": {"model": "pretrained"}, "train": recipe}
    places = tmp_path / "data", tmp_path / "synthetic", tmp_path, tmp_path / "tuned"
    tuned = train(
        "a", validated(ModelSettings, values), *places, StorageDir(str(tmp_path)), tracker
    )
    assert new in "".join(
        x.text for x in Recognizer.load(tuned.folder).read(tmp_path.glob("images/*"))
    )
    known = read_weights(open_pretrained())["head.weight"]
    assert torch.equal(read_weights(tuned)["head.weight"][:-1], known)


def test_a_tuning_that_only_harms_ships_the_start(tune, caplog):
    tuned = tune(rate=0.02, blend=1)
    figures = tuned.lineage.training.figures
    assert figures["train/best_val_cer"] < tuned.lineage.training.history[0]["val_cer"]
    assert (figures["train/best_epoch"], changed_parts(tuned)) == (0, set())
    assert "weights are therefore kept" in caplog.text


@pytest.mark.parametrize(
    ("texts", "is_closed"),
    [
        ([str(number * 37) for number in range(40)], True),
        (["11", "12"], False),
        (["壹贰叁肆伍陆"[i % 6] + "圆整" + str(i) for i in range(900)], True),
        (["今天天气很好"] * 2000, False),
        ([chr(0x4E00 + i % 600) + chr(0x4E00 + i // 600) for i in range(9000)], False),
    ],
)
def test_a_closed_set_is_told_from_open_text(texts, is_closed):
    assert is_closed_set(texts) == is_closed


def test_a_frozen_head_learns_only_new_characters_and_takes_either_width():
    from hctr.models.registry import create_network, network_options

    known, whole, trained = Alphabet("甲乙,，"), Alphabet("甲乙,，新"), Alphabet(",新甲")
    options = network_options({"architecture": "swift", "height": 16, "width": 0.25})
    network, images = create_network(options, whole.classes).eval(), torch.rand(2, 1, 16, 32)
    scores, every = FrozenHead(network, whole, known, trained, fold=True)(images), network(images)
    torch.testing.assert_close(scores[..., [0, 2, 3, 4]], every[..., [0, 5, 1, 2]])
    torch.testing.assert_close(scores[..., 1], every[..., 3:5].logsumexp(2))
    scores.sum().backward()
    assert network.head.weight.grad.any(1).tolist() == [False] * 5 + [True]


def test_the_untuned_model_stands_in_every_comparison(stored, trained, tracker, tmp_path, caplog):
    figures = json.loads((trained.poor.evaluation / "metrics.json").read_bytes())
    untuned = figures["simulated"]["pretrained"]
    assert untuned["characters"] == figures["simulated"]["characters"]
    assert untuned["cer"] < figures["simulated"]["cer"]
    assert "the untuned pretrained" in (trained.poor.evaluation / "report.html").read_text("utf-8")
    for _ in range(2):
        promote(PromoteSettings(), stored.data, {"poor": trained.poor}, tmp_path, tracker)
    assert re.search("champion of lines.* is worse than the untuned pretrained", caplog.text)
    assert "pretrained, untuned *" in (tmp_path / "comparison.html").read_text("utf-8")
    (run,) = tracker.client.search_runs([tracker.experiment_id()], "run_name = 'pretrained'")
    assert run.data.metrics["simulated/cer"] == untuned["cer"]

    # An evaluation without a baseline, as the first release wrote them, is still promoted.
    shutil.copytree(trained.good.evaluation, old := tmp_path / "old")
    (old / "lines/baseline.json").unlink()
    caplog.clear()
    candidate = type(trained.good)(trained.good.model, old)
    assert promote(PromoteSettings(), stored.data, {"good": candidate}, tmp_path, tracker)[
        "lines"
    ].promoted
    assert "is worse" not in caplog.text


def test_prose_has_settings_of_its_own_and_resumes_with_them(tracker, tmp_path):
    assert not is_prose(["上海市嘉定区外冈镇望新村", "1,200.50", "Yes, no; maybe!"])
    rows = {f"{n}-a.png": f"{text[:5]}，{text[5:8]}。" for n, text in enumerate(PROSE)}
    for name, text in rows.items():
        (tmp_path / name).write_bytes(encode_png(drawn([text])))
    (tmp_path / "a.txt").write_text("".join(f"{k}\t{v}\n" for k, v in rows.items()), "utf-8")
    ingest(IngestSettings(train=str(tmp_path / "a.txt")), tmp_path / "data")
    synthesize(SynthesizeSettings(cut=False), tmp_path / "data", tmp_path / "synthetic")
    prose = {
        "train.optimizer": "whitened",
        "start_from.freeze": ["stem", "stage1", "stage3", "neck"],
    }
    values = {"start_from": {"model": "pretrained"}, "train": {"epochs": 1}, "for_prose": prose}
    places = tmp_path / "data", tmp_path / "synthetic", tmp_path, tmp_path / "tuned"
    arguments = "a", validated(ModelSettings, values), *places, StorageDir(str(tmp_path)), tracker
    first = read_weights(tuned := train(*arguments, keep_checkpoint=True))
    assert changed_parts(tuned) == {"stage2"}
    assert tuned.lineage.training.figures["train/best_val_cer"] == 0
    resumed = read_weights(train(*arguments))
    assert all(torch.equal(own, resumed[name]) for name, own in first.items())
