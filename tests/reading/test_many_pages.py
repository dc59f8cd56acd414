"""Pages that are read at once, and what a page may cost."""

import threading
from dataclasses import replace
from functools import partial

import cv2
import numpy as np
import pytest

from hctr.bundle.pretrained import open_pretrained
from hctr.engines.onnx_engine import OnnxEngine
from hctr.errors import DataError
from hctr.readers import open_reader
from hctr.reading import page_stream, text_detector
from hctr.reading.documents import FailedPage, PageRun
from hctr.reading.page_checks import drop_marks
from hctr.reading.page_steps import lay_out, recognize
from tests.paper import POEM, PROSE, drawn, grainy


@pytest.fixture(scope="module")
def reader():
    return open_reader(open_pretrained())


@pytest.fixture
def two_workers(monkeypatch):
    monkeypatch.setattr(OnnxEngine, "processes", 2)


@pytest.fixture
def detected(monkeypatch):
    """The pixels of each run of the detector."""
    sizes, run = [], text_detector._run

    def noting(page):
        sizes.append(page.shape[0] * page.shape[1])
        return run(page)

    monkeypatch.setattr(text_detector, "_run", noting)
    return sizes


def with_step(reader, step):
    return replace(reader, pipeline=reader.pipeline._replace(steps=(step,)))


def texts(lines):
    return [line.text for line in lines]


def test_pages_read_at_once_keep_their_order_and_their_readings(reader, two_workers):
    def broken():
        raise DataError("damaged")

    images = [grainy(drawn(own)) for own in (PROSE[:3], POEM[:1], POEM[1:3], PROSE[5:])]
    loaders = [partial(np.array, image) for image in images]
    first, failed, *rest = PageRun(
        reader, [("a", [loaders[0], broken, *loaders[1:]])], 0
    ).outcomes()
    assert isinstance(failed, FailedPage)
    assert [x.reading.lines for x in (first, *rest)] == [tuple(reader.read_page(x)) for x in images]


def test_two_pages_are_in_the_pipeline_together(reader, two_workers):
    both = threading.Barrier(2, timeout=60)
    pages = [(number, drawn(POEM)) for number in range(4)]
    done = page_stream.run_pages(with_step(reader, lambda _: both.wait()), pages)
    assert [number for number, _ in done] == [0, 1, 2, 3]


@pytest.mark.parametrize(("side", "most"), [(100, 7), (7000, 1)])
def test_only_a_few_pages_are_held_and_a_huge_one_alone(reader, two_workers, side, most):
    drawn_so_far = []

    def pages():
        for number in range(30):
            drawn_so_far.append(number)
            yield number, np.broadcast_to(np.uint8(255), (side, side))

    done = page_stream.run_pages(with_step(reader, lambda _: None), pages())
    assert max(len(drawn_so_far) - number for number, _ in done) <= most


def test_large_writing_is_detected_small_and_keeps_its_places(reader, detected):
    small = grainy(drawn(POEM))
    expected = reader.read_page(small)
    detected.clear()
    lines = reader.read_page(cv2.resize(small, None, fx=6, fy=6))
    assert texts(lines) == POEM
    assert sum(detected) < 500_000
    for line, own in zip(lines, expected, strict=True):
        assert np.abs(np.mean(line.outline, 0) / 6 - np.mean(own.outline, 0)).max() < 5


def test_small_writing_under_a_large_title_is_found(reader):
    page = np.full((1500, 1100), 255, np.uint8)
    title, body = drawn(["通知"], 150, size=140, down=10), drawn(PROSE, 20, 34, size=19)
    page[50 : 50 + len(title), 300 : 300 + title.shape[1]] = title
    page[400 : 400 + len(body), 200 : 200 + body.shape[1]] = body
    assert texts(reader.read_page(grainy(page, 3)))[-6:] == PROSE


@pytest.mark.parametrize(("size", "lines"), [(26, 4), (19, 4), (13, 1)])
def test_a_little_small_print_under_much_large_writing_is_read(reader, size, lines):
    page = np.full((1500, 1500), 255, np.uint8)
    large = drawn(POEM, 130, 170, size=110)
    small = drawn(PROSE[:lines], size + 1, size * 5 // 4, size=size)
    page[50 : 50 + len(large), : large.shape[1]] = large
    page[1000 : 1000 + len(small), 100 : 100 + small.shape[1]] = small
    assert texts(reader.read_page(grainy(page, 3)))[4:] == PROSE[:lines]


def test_lines_across_the_borders_of_tiles_stay_whole(reader, detected, monkeypatch):
    monkeypatch.setattr(text_detector, "_TILE_PIXELS", 80_000)
    assert texts(reader.read_page(grainy(drawn(PROSE)))) == PROSE
    assert len(detected) > 4
    assert max(detected) < 180_000


def test_a_speck_in_the_gutter_does_not_mix_the_columns(reader):
    image = np.hstack([drawn(POEM), drawn(POEM[::-1])])
    page = reader.run_pipeline(image)
    speck = page.bands[0].moved(lambda x: (x - x.mean(0)) * (0.6, 1) + (450, 185))
    page.bands = [*page.bands, replace(speck, top=speck.top - (0, 6), score=0.1)]
    for step in (lay_out, recognize, drop_marks):
        step(page)
    assert texts(reader.content_of(page).lines) == POEM + POEM[::-1]


def test_a_hard_page_is_not_read_squeezed_first(reader, monkeypatch):
    assert reader.run_pipeline(drawn(POEM)).lines[0].prediction.lattice.squeeze < 1
    monkeypatch.setattr("hctr.reading.page_steps._HARD", 1.01)
    assert reader.run_pipeline(drawn(POEM)).lines[0].prediction.lattice.squeeze == 1
