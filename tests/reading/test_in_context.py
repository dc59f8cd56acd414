"""With bert-base-chinese, which is fetched where the samples of real handwriting are at hand."""

import json

import jiwer
import pytest

from hctr import Recognizer
from hctr.alphabet import normalize_text
from hctr.cli.app import main
from tests.paper import cer, drawn

pytestmark = pytest.mark.xdist_group("context")


@pytest.fixture(scope="module")
def recognizers(samples):
    return Recognizer.load("pretrained"), Recognizer.load("pretrained", context=True)


def test_it_mends_real_lines_and_keeps_what_the_ink_said(samples, recognizers):
    rows = (samples / "natural-lines/all.txt").read_text("utf-8").splitlines()[::3]
    paths, truths = zip(*(row.split("\t") for row in rows), strict=True)
    plain, weighed = (x.read(samples / "natural-lines" / p for p in paths) for x in recognizers)

    def errors(readings):
        texts = [normalize_text(own.text, True) for own in readings]
        return jiwer.cer([normalize_text(own, True) for own in truths], texts)

    assert errors(weighed) < 0.9 * errors(plain)
    for before, after in zip(plain, weighed, strict=True):
        inks = (x.text if x.ink_text is None else x.ink_text for x in after.characters)
        assert "".join(inks) == before.text


def test_a_pupils_wrong_characters_stay(recognizers):
    texts = ["我们以经做完了今天的作业", "他在公园里锻练身体", "这件事情让我非常感冻"]
    assert [own.text for own in recognizers[1].read(drawn([text]) for text in texts)] == texts


def test_a_real_page_by_the_command(samples, recognizers, program):
    page = samples / "hwdb2-pages/train/1242-P17.png"
    command = "read", "--page", "--context", "--model=pretrained", "--format=json", page
    lines = json.loads(program(main)(*command).out)[0]["lines"]
    truth = page.with_suffix(".gt.txt").read_text("utf-8").split()
    plain = [line.text for line in recognizers[0].read_page(page)[0].lines]
    assert cer(truth, [line["text"] for line in lines]) < 0.8 * cer(truth, plain)
    marked = ["ink_text" in own for line in lines for own in line["characters"]]
    assert 0 < sum(marked) < len(marked) / 4
