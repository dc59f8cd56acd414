import json

import pytest
import torch
from PIL import Image

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_pretrained
from hctr.data.store import Dataset
from hctr.decoding.stored_model import open_language_model
from hctr.errors import DataError, SettingsError
from hctr.imaging.loading import encode_png
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.params import EvaluateSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from hctr.stages.language_model import language_model
from hctr.stages.search import search
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.synthesis.simulated import SimulatedWriter
from hctr.training.distillation import Teacher
from hctr.training.distributed import Distributed
from hctr.training.finetuning import Start
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer
from hctr.workspace.load_params import check_params
from tests.support import ALPHABET, model_values, tiny_model, tiny_spotter, write_list

CPU = Distributed(torch.device("cpu"))


@pytest.fixture(scope="module")
def teacher(trained):
    return Teacher.of(Bundle.open(trained.good.model))


def student(stored, teacher, **changes):
    settings = tiny_model(**{"teacher__model": "t"} | changes)
    return Trainer(TrainingInputs(settings, *stored.sets, teacher=teacher), CPU)


def likeness(head):
    rows = head.weight.detach()[1:]
    rows = torch.nn.functional.normalize(rows - rows.mean(0), dim=1)
    return rows @ rows.T


def test_a_students_outputs_start_as_alike_as_the_teachers(stored, teacher):
    wanted = likeness(teacher.network.head)
    with_head, without = (
        likeness(student(stored, teacher, teacher__head=x, network__width=0.5).network.head)
        for x in (True, False)
    )
    assert (with_head - wanted).abs().max() < 0.1 < (without - wanted).abs().max()


@pytest.mark.parametrize(
    "changes", [{}, {"preprocess__stretch": 3.0, "preprocess__normalize": "standard"}]
)
def test_a_student_takes_on_its_teachers_features(stored, teacher, changes):
    def distance(share):
        trainer = student(stored, teacher, teacher__features=share, **changes)
        trainer.fit("")
        judge = student(stored, teacher, teacher__features=1, **changes)
        judge.network.load_state_dict(trainer.network.state_dict())
        batch = judge.feed[order := judge.feed.plan(9)[0]]
        judge.network(batch.images)
        return float(judge.task._distillation.loss(order, batch).detach())

    assert distance(1) < 0.75 * distance(0)


def test_another_teacher_is_another_training(stored, trained, teacher):
    settings, other = tiny_model(teacher="t"), Teacher.of(Bundle.open(trained.poor.model))
    keys = {TrainingInputs(settings, *stored.sets, teacher=own).key() for own in (teacher, other)}
    assert len(keys) == 2
    assert "teacher" not in tiny_model().model_dump()


@pytest.fixture(scope="module")
def few_labels(tmp_path_factory):
    """Four labelled lines of two characters, and one folder with all images."""
    root = tmp_path_factory.mktemp("few-labels")
    val, _ = write_list(root, 8, "val.txt", writer=900)
    rows = []
    for number in range(64):
        line = SimulatedWriter(0, number).write_line(ALPHABET if number > 3 else ALPHABET[:2])
        (root / f"images/w{number}-0.png").write_bytes(encode_png(line.image))
        rows.append(f"images/w{number}-0.png\t{line.text}\n")
    (root / "train.txt").write_text("".join(rows[:4]), "utf-8")
    line = SimulatedWriter(1, 900).write_line(ALPHABET)
    (root / "images/w900-new.png").write_bytes(encode_png(line.image))
    (root / "images/blank.png").write_bytes(encode_png(line.image * 0 + 255))
    held_out = Image.open(root / val.read_text("utf-8").split("\t")[0])
    held_out.resize((2 * held_out.width, 2 * held_out.height)).save(root / "images/copy.jpg")
    (root / "images/notes.txt").write_text("no image")
    sources = {"train": root / "train.txt", "val": val, "unlabelled": root / "images"}
    report = ingest(IngestSettings(**{k: str(x) for k, x in sources.items()}), root / "data")
    synthesize(SynthesizeSettings(height=32), root / "data", root / "synthetic")
    language_model(LanguageModelSettings(order=2), root / "data", root / "ngrams")
    return root, report


def test_no_labelled_or_held_out_image_is_taught(few_labels):
    root, report = few_labels
    assert report["unlabelled"] == len(Dataset(root / "data").unlabelled) == 60
    assert report["skipped"] == {
        "unlabelled image that has a label, or a copy": 12,
        "unlabelled image of a held-out writer": 1,
        "unlabelled image that looks like a held-out one": 1,
        "unlabelled image that is not one line": 1,
        "other file among unlabelled images": 1,
    }


def test_unlabelled_data_without_images_is_refused(few_labels, tmp_path):
    lists = {name: str(few_labels[0] / f"{name}.txt") for name in ("train", "val")}
    with pytest.raises(DataError, match=r"unlabelled: .*train.txt holds no images"):
        ingest(IngestSettings(**lists, unlabelled=lists["train"]), tmp_path / "data")


def test_unlabelled_lines_teach_characters_that_no_label_has(
    few_labels, trained, tracker, tmp_path
):
    root, storage = few_labels[0], StorageDir(str(tmp_path))
    settings = tiny_model(
        teacher={"model": str(trained.good.model), "min_confidence": 0.5},
        train__epochs=5,
        synthetic__fresh=100,
        search={"trials": 1, "epochs": 1, "mixup": False},
    )
    inputs = root / "data", root / "synthetic", tmp_path / "search"
    search("a", settings, *inputs, storage, tracker)
    bundle = train("a", settings, *inputs, tmp_path / "a", storage, tracker)
    assert set(bundle.alphabet.characters) == set(ALPHABET)
    assert bundle.lineage.taught_by == Bundle.open(trained.good.model).hash
    assert bundle.lineage.training.figures["train/taught_lines"] > 40
    assert len(json.loads((tmp_path / "a/suspects.json").read_bytes())) <= 4
    places = tmp_path / "a", root / "ngrams", tmp_path / "model", tmp_path / "evaluation"
    figures = evaluate(EvaluateSettings(baseline=False), root / "data", *places, tracker)
    assert figures["val"]["cer"] < 0.25
    taught = (tmp_path / "a/taught.txt").read_text("utf-8").split("\n")
    assert set(open_language_model(root / "ngrams", taught).characters) == set(ALPHABET)
    assert set(open_language_model(root / "ngrams").characters) == set(ALPHABET[:2])


def test_a_student_of_the_pretrained_model_carries_its_notice(stored, tracker, tmp_path):
    settings = tiny_model(teacher={"model": "pretrained", "features": 0.1}, train__epochs=1)
    places = stored.data, stored.synthetic, tmp_path, tmp_path / "a", StorageDir(str(tmp_path))
    bundle = train("a", settings, *places, tracker)
    assert bundle.lineage.pretrained == open_pretrained().lineage.pretrained
    assert "its teacher" in bundle.read_notice()
    assert "Apache License" in bundle.read_notice()
    start = Start.of(tiny_model(start_from__model="a").start_from, bundle, stored.dataset)
    assert (start.frozen_stages, start.blend) == ([], 1), "it is tuned as any small model is"


def params_with(tmp_path, **models):
    return check_params({"ingest": {"simulate": {}}, "models": models}, tmp_path / "params.yaml")


def test_a_student_waits_for_its_teacher(tmp_path):
    small = model_values(teacher="large", network__height=24)
    assert params_with(tmp_path, small=small, large=model_values()).parents(tmp_path) == {
        "small": "large"
    }


@pytest.mark.parametrize(
    ("student", "message"),
    [
        (model_values(teacher="lage"), r"teacher: no model is called 'lage'.*large"),
        (model_values(teacher="a"), "teacher: these models would wait for each other"),
        (model_values(teacher="pages"), "only line models teach"),
        (model_values(teacher="large", start_from__model="b"), "only one other model"),
    ],
)
def test_an_impossible_teacher_is_refused(tmp_path, student, message):
    others = {"large": model_values(), "b": model_values(), "pages": tiny_spotter().plain()}
    with pytest.raises(SettingsError, match=message):
        params_with(tmp_path, a=student, **others)
