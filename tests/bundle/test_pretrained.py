import json
import shutil
import sys
from dataclasses import replace

import pytest

from hctr import HctrError, Recognizer
from hctr.alphabet import Alphabet
from hctr.bundle import pretrained
from hctr.bundle.outside_weights import DETECTOR, RECOGNIZER
from hctr.decoding.lattice import Peak, without_cjk_spaces
from hctr.imaging.loading import load_image
from hctr.readers import open_reader
from tests.support import REPOSITORY, make_workspace, run, run_and_list_imports

EXAMPLE = REPOSITORY / "docs/example.png"
TEXT = "处处闻啼鸟"


def test_it_reads_where_no_model_is_named_and_says_so_without_torch(tmp_path):
    printed, imported = run_and_list_imports("read", EXAMPLE, cwd=tmp_path)
    assert TEXT in printed
    assert "No model is named, so the pretrained one reads" in printed
    assert "onnxruntime" in imported
    assert not {"torch", "mlflow", "rapidocr"} & imported


def test_it_reads_in_a_workspace_without_a_champion(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(make_workspace(tmp_path))
    assert TEXT in Recognizer.load().read(EXAMPLE)[0].text
    assert "no champion yet" in caplog.text
    assert not (tmp_path / "mlflow.db").exists()


def test_torch_reads_as_onnx_runtime_does():
    bundle, image = pretrained.open_pretrained(int8=False), load_image(EXAMPLE)
    ours, theirs = (
        next(open_reader(b).read([image])) for b in (replace(bundle, onnx=None), bundle)
    )
    assert (ours.text, ours.confidence) == (theirs.text, pytest.approx(theirs.confidence, abs=1e-3))


def test_a_bundle_folder_of_that_name_goes_first(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pretrained").mkdir()
    assert pretrained.open_local("pretrained").lineage.name == "pretrained"
    shutil.copytree(trained.good.model, tmp_path / "pretrained", dirs_exist_ok=True)
    assert pretrained.open_local("pretrained").lineage.name == "good"


def test_another_file_is_refused(monkeypatch):
    monkeypatch.setattr(pretrained, "RECOGNIZER", replace(RECOGNIZER, file=DETECTOR.file))
    with pytest.raises(HctrError, match=r"from another release.*pip install"):
        Recognizer.load("pretrained")


@pytest.mark.parametrize(
    ("read", "kept"),
    [("手 写  字", "手写字"), ("an old 书 is ， 2 3", "an old书is，2 3"), ("你\u3000好", "你好")],
)
def test_only_spaces_between_latin_words_stay(read, kept):
    alphabet = Alphabet(set(read))
    peaks = [Peak(label, frame, 1.0) for frame, label in enumerate(alphabet.encode(read))]
    assert alphabet.decode(peak.label for peak in without_cjk_spaces(peaks, alphabet)) == kept


@pytest.mark.parametrize(
    ("source", "most"), [("natural-lines/all.txt", 0.038), ("casia-real/006-P16.dgrl", 0.01)]
)
def test_it_reads_real_handwriting(samples, tmp_path, source, most):
    command = "evaluate", "--model", "pretrained", "--data", samples / source, "--json"
    assert json.loads(run("hctr", *command, cwd=tmp_path))["cer"] <= most


def test_a_temporary_file_that_cannot_be_written_is_named(tmp_path):
    command = "bash", "-c", f'ulimit -f 4000; "{sys.executable}" -E -m hctr read "{EXAMPLE}"'
    printed = run(*command, cwd=tmp_path, check=False, HCTR_CACHE=str(tmp_path))
    assert "A temporary file of 20 MB cannot be written" in printed
    assert "damaged" not in printed
