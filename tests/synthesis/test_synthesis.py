import numpy as np
import pytest

from hctr.data.sources import open_source
from hctr.data.tables import Table, TableWriter, to_row
from hctr.errors import DataError
from hctr.records import Glyph, Line
from hctr.settings.data import SynthesizeSettings
from hctr.stages.synthesize import synthesize
from hctr.synthesis.boxes import estimate_boxes
from hctr.synthesis.line_synthesizer import LineSynthesizer
from hctr.synthesis.synthetic_set import SyntheticSet

# Each glyph is a square of its own grey, so a line's pixels tell what was pasted.
GREYS = {("甲", "w1"): 10, ("乙", "w1"): 20, ("7", "w1"): 30, ("甲", "w2"): 40, ("乙", "w2"): 50}
COMMA_GREY = 90


@pytest.fixture
def make(tmp_path):
    def table(name, records):
        writer = TableWriter(tmp_path, name)
        for record in records:
            writer.add(to_row(record))
        return Table(tmp_path, writer.finish())

    boxes = np.array([[24 * i, 0, 20, 20] for i in range(5)], np.int32)
    template = Line("t", "丙丙,1丙", np.full((20, 116), COMMA_GREY, np.uint8), boxes=boxes)
    glyphs = [Glyph(c, np.full((9, 9), grey, np.uint8), w) for (c, w), grey in GREYS.items()]

    def make(corpus="", writers="mixed", most=None, more=()):
        sources = table("templates", [template]), [table("glyphs", glyphs), table("more", more)]
        synthesizer = LineSynthesizer(*sources, corpus, writers)
        return [synthesizer.make(0, 20, np.random.default_rng(seed), most) for seed in range(30)]

    return make


def pasted(line):
    return [int(grey) for grey in line.image[10, 10::24]]


def test_each_box_holds_its_label_and_punctuation_stays(make):
    characters = {grey: c for (c, _), grey in GREYS.items()} | {COMMA_GREY: ","}
    lines = make()
    for line in lines:
        assert line.image.shape == (20, 116)
        assert "".join(characters[grey] for grey in pasted(line)) == line.text
        assert line.text[2:4] == ",7"
    assert len({line.text for line in lines}) > 4


def test_marks_that_no_real_line_has_are_drawn_now_and_then(make):
    marks = [line.text[2] for line in make(more=[Glyph("§", np.zeros((9, 9), np.uint8), "w1")])]
    assert 0 < marks.count("§") < marks.count(",")


def test_one_writer_per_line_or_mixed(make):
    def most_writers(lines):
        writers = {grey: writer for (_, writer), grey in GREYS.items()}
        return max(len({writers[g] for g in pasted(line) if g in writers}) for line in lines)

    assert (most_writers(make(writers="single")), most_writers(make())) == (1, 2)


@pytest.mark.parametrize("writers", ["mixed", "single"])
def test_corpus_text_keeps_its_order(make, writers):
    assert {line.text for line in make("甲乙乙", writers)} == {
        "甲乙乙甲乙",
        "乙乙甲乙乙",
        "乙甲乙乙甲",
    }


def test_short_lines(make):
    assert {(len(line.text), line.image.shape[1]) for line in make(most=2)} == {(2, 46)}


def test_estimated_boxes_follow_the_ink_and_ignore_an_indent():
    expected = [[200, 5, 30, 30], [236, 5, 30, 30], [270, 28, 8, 7], [330, 10, 30, 25]]
    image = np.full((40, 400), 255, np.uint8)
    for left, top, width, height in expected:
        image[top : top + height, left : left + width] = 0
    image[:, 250:252] = 255  # the second character has two parts
    assert estimate_boxes(image, "国川,国").tolist() == expected


@pytest.mark.parametrize("grey", [0, 255])
@pytest.mark.parametrize("shape", [(1, 1), (9, 3), (9, 300)])
def test_a_featureless_line_still_gets_a_box_per_character(shape, grey):
    assert estimate_boxes(np.full(shape, grey, np.uint8), "一,二a").shape == (4, 4)


def test_estimated_boxes_agree_with_real_ones(samples):
    with open_source(str(samples / "casia-100/PagesTrain.zip")) as source:
        lines = [line for line in source.records() if getattr(line, "boxes", None) is not None]
    true = np.concatenate([line.boxes for line in lines])
    found = np.concatenate([estimate_boxes(line.image, line.text) for line in lines])
    ends = np.minimum(true[:, :2] + true[:, 2:], found[:, :2] + found[:, 2:])
    shared = (ends - np.maximum(true[:, :2], found[:, :2])).clip(0).prod(1)
    assert np.mean(shared / (true[:, 2:].prod(1) + found[:, 2:].prod(1) - shared)) > 0.8


def test_the_stored_set_depends_on_the_seed_and_not_on_the_workers(stored, tmp_path):
    def content(**settings):
        synthesize(
            SynthesizeSettings(lines=450, height=16, **settings), stored.data, tmp_path / "s"
        )
        assert (tmp_path / "s/contact-sheet.png").exists()
        return SyntheticSet(tmp_path / "s", stored.dataset).lines.hash

    assert content(workers=1) == content(workers=2) != content(seed=1)


def test_a_corpus_is_cut_down_to_what_can_be_drawn(stored, tmp_path):
    settings = SynthesizeSettings(lines=5, corpus=str(tmp_path / "corpus.txt"))
    (tmp_path / "corpus.txt").write_text("一龘二\n", "utf-16")
    synthesize(settings, stored.data, tmp_path / "s")
    texts = SyntheticSet(tmp_path / "s", stored.dataset).lines.strings("text")
    assert all(text in "一二" * 9 for text in texts)
    (tmp_path / "corpus.txt").write_text("nothing to draw")
    with pytest.raises(DataError, match=r"corpus\.txt has none"):
        synthesize(settings, stored.data, tmp_path / "s")
