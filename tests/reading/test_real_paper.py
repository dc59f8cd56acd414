"""The pretrained model on pages and lines as they come, without a flag."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from hctr import HctrError, Recognizer
from hctr.bundle.pretrained import open_pretrained
from hctr.data.ground_truth import lines_in, pages_in
from hctr.evaluation.metrics import summarize
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import read_and_score, score_lines
from hctr.layout.finder import find_lines
from hctr.readers import open_reader
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor
from tests.paper import (
    POEM,
    PROSE,
    cer,
    curved,
    drawn,
    grainy,
    page_of_columns,
    ruled,
    slanted,
    turned,
)

PAGE = drawn(PROSE)
RULES = range(112, 540, 70)


@pytest.fixture(scope="module")
def reader():
    return open_reader(open_pretrained())


def texts(reader, page):
    return [line.text for line in reader.read_page(page)]


def cer_of_list(reader, path):
    return summarize(read_and_score(reader, lines_in([str(path)]), True))["cer"]


def test_photographs_and_scans_of_pages(reader, samples):
    predicted = predict_pages(reader, pages_in([str(samples / "natural-pages")]))
    figures = summarize(score_lines(reader, predicted, fold=True))
    assert (figures["lines"], figures["characters"]) == (6, 856)
    assert figures["cer"] <= 0.025


@pytest.mark.parametrize(("degrees", "orientation"), [(90, 90), (180, 180), (270, -90), (12, 0)])
def test_a_turned_page_keeps_its_text_and_its_coordinates(degrees, orientation):
    image = turned(PAGE, degrees)
    (page,) = Recognizer.load("pretrained").read_page(image)
    assert [line.text for line in page.lines] == PROSE
    assert (page.orientation, page.height, page.width) == (orientation, *image.shape)
    mark = np.full_like(PAGE, 255)
    mark[78:83, 98:103] = 0  # the middle of the first character
    y, x = np.argwhere(turned(mark, degrees) < 128).mean(axis=0)
    left, top, right, bottom = page.lines[0].characters[0].box
    assert left < x < right < left + 70
    assert top < y < bottom < top + 70


@pytest.mark.parametrize(
    "image",
    [slanted(PAGE, True), slanted(PAGE, False), curved(PAGE, 45)],
    ids=["side", "top", "wave"],
)
def test_slanted_and_curved_pages(reader, image):
    assert cer(PROSE, read := texts(reader, image)) < 0.02
    assert len(read) == len(PROSE)


@pytest.mark.parametrize(
    "image",
    [
        ruled(PAGE, range(10, 540, 28), range(10, 820, 28), shade=150, thickness=1),
        ruled(PAGE, [y - 14 for y in RULES], [70]),
        ruled(PAGE, [*RULES, 42], range(79, 820, 80)),
    ],
    ids=["squared", "ruled with a margin", "table"],
)
def test_the_classical_finder_keeps_ink_that_touches_rules(reader, image):
    assert len(find_lines(image)) == len(PROSE)
    assert cer(PROSE, texts(replace(reader, pipeline=line_pipeline("classical")), image)) < 0.03


def test_empty_pages_have_no_lines(reader):
    empty = np.full_like(PAGE, 255)
    for page in (empty, grainy(empty), grainy(ruled(empty, RULES, range(20, 820, 70)))):
        assert reader.read_page(page) == []


def test_the_grain_of_paper_is_not_writing_that_was_missed(reader):
    page = np.full_like(PAGE, 255)
    assert not reader.run_pipeline(grainy(page)).is_crowded
    page[:115] = PAGE[:115]
    assert not reader.run_pipeline(grainy(page)).is_crowded


def test_rows_that_are_set_wide_are_not_taken_for_columns(reader):
    page = drawn(POEM, across=90, down=75)
    assert texts(reader, page) == POEM
    assert texts(replace(reader, pipeline=line_pipeline("detector")), page) != POEM, (
        "the flag overrules"
    )
    with pytest.raises(HctrError, match="Did you mean 'classical'"):
        Recognizer.load("pretrained", finder="classic")


def test_a_form_is_read_by_row(reader):
    form = np.hstack([drawn(["姓名", "地址", "电话", "职业"]), drawn(POEM)])
    assert "".join(texts(reader, form)).startswith(f"姓名{POEM[0]}地址{POEM[1]}")


@pytest.mark.parametrize("degrees", [0, 90])
def test_columns_are_read_from_right_to_left(reader, degrees):
    lines = reader.read_page(turned(drawn(PROSE[:4], 80, 40, vertical=True), degrees))
    assert [(line.text, line.vertical) for line in lines] == [(text, True) for text in PROSE[:4]]


def test_real_columns_alone_and_as_a_page(reader, samples):
    assert cer_of_list(reader, samples / "columns/all.txt") <= 0.035
    rows = [
        row.split("\t") for row in (samples / "columns/all.txt").read_text().splitlines()[16:22]
    ]
    images = [np.asarray(Image.open(samples / "columns" / name).convert("RGB")) for name, _ in rows]
    assert cer([text for _, text in rows], texts(reader, page_of_columns(images))) < 0.05


def test_a_column_or_a_line_on_its_side_as_one_image(reader):
    column, line = drawn(POEM[:1], down=42, vertical=True)[:, 60:140], drawn(POEM[:1])[40:120]
    readings = list(reader.read([column, np.rot90(line), np.rot90(line, -1)]))
    assert [reading.text for reading in readings] == POEM[:1] * 3
    first, *_, last = (character.box for character in readings[0].characters)
    assert first[1] < 80 < first[3] < last[1] < 80 + 6 * 42 < last[3]
    assert readings[1].characters[0].box[1] > readings[1].characters[-1].box[3]


def test_everyday_conditions_cost_at_most_two_points(reader, samples):
    cers = {path.stem: cer_of_list(reader, path) for path in (samples / "everyday").glob("*.txt")}
    assert len(cers) == 10
    assert max(cers.values()) <= cers["clean"] + 0.02


def test_blank_lines_and_several_lines_are_remarked_on(caplog):
    blank, line = np.full((64, 600), 255, np.uint8), drawn(POEM[:1])
    images = [blank, line, grainy(ruled(blank, [50])), drawn(PROSE[:2]), blank]
    readings = Recognizer.load("pretrained").read(images)
    assert [readings[n].text for n in (0, 1, 2, 4)] == ["", POEM[0], "", ""]
    remarks = [record.getMessage() for record in caplog.records]
    assert [remark[:7] for remark in remarks] == ["image 1", "image 3", "image 4", "image 5"]
    assert "--page" in remarks[2]
    caplog.clear()
    Recognizer.load("pretrained").read(drawn(PROSE[:2], 60, 40, vertical=True))
    assert "--page" in caplog.text


def test_read_page_takes_documents_and_forms(samples):
    recognizer, stream = Recognizer.load("pretrained"), io.BytesIO()
    first, second = (Image.fromarray(drawn(own)) for own in (POEM[:2], POEM[2:]))
    first.save(stream, "PDF", save_all=True, append_images=[second], resolution=200)
    pages = recognizer.read_page(stream.getvalue())
    assert [[line.text for line in page.lines] for page in pages] == [POEM[:2], POEM[2:]]
    (form,) = recognizer.read_page(samples / "everyday/form-field.pdf")
    assert cer("上海市上海市嘉定区外冈镇望新村", [line.text for line in form.lines]) < 0.1


def test_lines_on_plain_paper_are_cut_along_their_ink(reader):
    def outlines(finder, page):
        return [
            line.outline for line in replace(reader, pipeline=line_pipeline(finder)).read_page(page)
        ]

    assert outlines("auto", PAGE) == outlines("classical", PAGE) != outlines("detector", PAGE)
    photograph = grainy(PAGE)
    assert outlines("auto", photograph) == outlines("detector", photograph)


def test_no_strip_of_a_page_is_read_twice(reader, monkeypatch):
    read, run = [], LinePredictor._run

    def noting(self, lines):
        return run(self, (read.append(line.tobytes()) or line for line in lines))

    monkeypatch.setattr(LinePredictor, "_run", noting)
    monkeypatch.setattr("hctr.reading.page_checks._is_beyond_doubt", lambda *_: False)
    assert len(reader.read_page(PAGE)) == len(PROSE) == len(read)
    assert reader.judge.engine is reader.predictor.engine.engine
