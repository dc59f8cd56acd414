"""A user's list of lines, without isolated characters, through every stage."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from hctr import Recognizer
from hctr.bundle.model_bundle import Bundle
from hctr.data.export import export_lists
from hctr.data.ground_truth import lines_in
from hctr.data.store import Dataset
from hctr.decoding.stored_model import open_language_model
from hctr.imaging.loading import encode_png
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.params import EvaluateSettings, TrackingSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from hctr.stages.language_model import language_model
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.synthesis.simulated import SimulatedWriter
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.tracking.tracker import Tracker
from tests.support import run_and_list_imports, tiny_model

pytestmark = pytest.mark.xdist_group("own data")
# 未 is written exactly as 末, so only the character before tells them apart.
WORDS, WRONG = ("山未", "人末", "十口"), "w1-3.png"


@pytest.fixture(scope="module")
def own(tmp_path_factory, empty_database):
    root, rng = tmp_path_factory.mktemp("own"), np.random.default_rng(0)
    for writer, (split, count) in enumerate({"test": 10, "train": 120, "val": 30}.items()):
        hand, rows = SimulatedWriter(0, 3), []
        for number in range(count):
            text, name = "".join(rng.choice(WORDS, 2)), f"w{writer}-{number}.png"
            glyphs = [hand.write(character) for character in text.replace("未", "末")]
            padded = [np.pad(g, ((0, 72 - len(g)), (8, 8)), constant_values=255) for g in glyphs]
            (root / name).write_bytes(encode_png(np.hstack(padded)))
            label = "口人口人" if name == WRONG else text + "鼎" * (split == "test")
            rows.append(f"{name}\t{label}\n")
        (root / f"{split}.txt").write_text("".join(rows), "utf-8")
    paths = {split: str(root / f"{split}.txt") for split in ("train", "val")}
    ingest(IngestSettings(**paths, test={"test": str(root / "test.txt")}), root / "data")
    (root / "mlflow.db").write_bytes(empty_database.read_bytes())
    return SimpleNamespace(root=root, data=root / "data", tracker=Tracker(TrackingSettings(), root))


def test_characters_are_cut_from_lines_and_fonts_fill_the_gaps(own, tmp_path):
    (tmp_path / "corpus.txt").write_text("山水\U0010ffff", "utf-8")
    settings = SynthesizeSettings(lines=3, font_samples=4, corpus=str(tmp_path / "corpus.txt"))
    counts = synthesize(settings, own.data, tmp_path / "out")
    synthetic = SyntheticSet(tmp_path / "out", Dataset(own.data))
    assert counts["glyphs"] == 4 * 120 + 4
    assert synthetic.alphabet.characters == Dataset(own.data).alphabet.characters + "水"
    assert set("".join(synthetic.lines.strings("text"))) == {"山", "水"}


def test_test_text_stays_out_of_the_language_model_and_arpa_comes_back_in(own, tmp_path):
    built = language_model(LanguageModelSettings(), own.data, tmp_path / "a")
    assert "鼎" not in open_language_model(tmp_path / "a").characters
    given = LanguageModelSettings(arpa=str(tmp_path / "a/model.arpa"))
    read = language_model(given, own.data, tmp_path / "b")
    assert read["val_perplexity"] == pytest.approx(built["val_perplexity"], rel=1e-4)


def test_an_export_reads_back_the_same(own, tmp_path):
    train_list, *_ = export_lists(own.data, tmp_path / "out")
    for stored, exported in zip(Dataset(own.data).train, lines_in([str(train_list)]), strict=True):
        assert (stored.text, stored.writer) == (exported.text, exported.writer)
        assert np.array_equal(stored.image, exported.image)


def test_the_bundle_carries_what_validation_supports_and_reads_without_torch(own):
    root = own.root
    synthesize(SynthesizeSettings(), own.data, root / "synthetic")
    language_model(LanguageModelSettings(order=2), own.data, root / "ngrams")
    # Mostly random text, from which the network cannot learn the words.
    settings = tiny_model(train__epochs=3, synthetic={"fresh": 500, "fresh_characters": 2})
    train(
        "a",
        settings,
        own.data,
        root / "synthetic",
        root,
        root / "t",
        StorageDir(str(root)),
        own.tracker,
    )
    folders = own.data, root / "t", root / "ngrams", root / "model", root / "evaluation"
    figures, bundle = (
        evaluate(EvaluateSettings(), *folders, own.tracker),
        Bundle.open(root / "model"),
    )
    assert figures["val"]["cer"] < figures["val"]["without_lm"]["cer"] / 2
    assert (bundle.onnx, bundle.decoder["weight"] > 0) == ("int8", True)
    assert json.loads((root / "t/suspects.json").read_bytes())[0]["name"] == WRONG

    (reading,) = Recognizer.load(root / "model").read(root / "w2-0.png")
    lefts = [character.box[0] for character in reading.characters]
    assert (len(lefts), lefts) == (4, sorted(set(lefts)))
    printed, imported = run_and_list_imports("read", "--model", "model", "w2-0.png", cwd=root)
    assert reading.text in printed
    assert not {"torch", "mlflow"} & imported
