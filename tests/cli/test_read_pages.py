import json
import os
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from PIL import Image

from hctr.cli.app import main
from hctr.data.ground_truth import pages_in
from hctr.data.inspection import inspect_source
from hctr.evaluation.metrics import compare, summarize
from hctr.synthesis.simulated import SimulatedWriter
from tests.paper import cer
from tests.support import as_checked

BLANK = Image.new("L", (300, 200), 255)


@pytest.fixture
def page():
    hand = SimulatedWriter(0, 900)
    lines = [hand.write_line("四五六") for _ in range(3)]
    image = Image.new("L", (700, 400), 255)
    for row, line in enumerate(lines):
        image.paste(Image.fromarray(line.image), (30, 30 + 115 * row))
    return image, [line.text for line in lines]


@pytest.fixture
def read(program, trained, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    command = "read", "--model", trained.good.model
    return lambda *arguments, status=0: program(main)(*command, *arguments, status=status)


def test_a_page_reads_the_same_in_each_format_and_theme(read, page):
    image, truth = page
    image.save("a.png")
    Image.fromarray(255 - np.asarray(image)).save("dark.png")
    texts = read("--page", "a.png").out.splitlines()
    assert summarize([compare(*pair) for pair in zip(truth, texts, strict=True)])["cer"] < 0.5
    light, dark = (read("--page", name, "--finder=classical").out for name in ("a.png", "dark.png"))
    assert light == dark
    assert cer(texts, read("--page", "dark.png").out.splitlines()) < 0.15
    (result,) = json.loads(read("--page", "a.png", "--format", "json").out)
    assert [line["text"] for line in result["lines"]] == texts
    root = fromstring(read("--page", "a.png", "--format", "page").out.encode())
    assert [element.text for element in root.iterfind(".//{*}Unicode")] == texts
    root = fromstring(read("--page", "a.png", "--format", "alto").out.encode())
    assert [element.get("CONTENT") for element in root.iterfind(".//{*}String")] == texts


def test_a_folder_of_documents_with_a_bad_one(read, page, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("in/doc.pdf", "in/doc.tif"):
        first, *rest = (image.copy() for image in (page[0], BLANK, page[0]))
        first.save(name, save_all=True, append_images=rest, resolution=200)
    (tmp_path / "in/bad.png").write_text("not an image")
    (tmp_path / "in/cut.pdf").write_text("%PDF-1.4")
    (tmp_path / "in/notes.txt").write_text("not a document")
    printed = read("--page", "in", "--format", "json", status=1)
    results = [
        (r["page"], len(r["lines"]) if "lines" in r else None) for r in json.loads(printed.out)
    ]
    assert results == [(1, None)] * 2 + [(1, 3), (2, 0), (3, 3)] * 2
    assert printed.err.count("Error") == 2

    assert (
        read("--page", "in", "--format", "alto", "--output", "o", "--overlay", "o", status=1).out
        == ""
    )
    assert (
        len(list(tmp_path.glob("o/*.alto.xml"))) == len(list(tmp_path.glob("o/*.overlay.png"))) == 6
    )
    assert "--output" in read("--page", "in/doc.tif", "--format", "page", status=1).err


def test_a_blank_page_prints_nothing_and_page_options_need_the_flag(read):
    BLANK.save("blank.png")
    assert read("--page", "blank.png").out == ""
    assert "Add --page" in read("blank.png", "--format", "alto", status=1).err


def test_a_transcription_is_replaced_only_by_force(read, page, tmp_path):
    page[0].save("a.png")
    (tmp_path / "a.txt").write_text("mine")
    assert "--force" in read("--page", "a.png", "--output", ".", status=1).err
    assert (tmp_path / "a.txt").read_text() == "mine"
    read("--page", "a.png", "--output", ".", "--force")
    assert (tmp_path / "a.txt").read_text("utf-8").count("\n") == 3


def test_each_page_of_a_document_is_ingested_with_its_own_image(read, page, tmp_path):
    images = [page[0], page[0].rotate(0, translate=(40, 9), fillcolor=255)]
    images[0].save("book.tif", save_all=True, append_images=images[1:])
    read("--page", "book.tif", "--format", "page", "--output", "o")
    as_checked("o")
    found = {x.name: x.image for x in pages_in(["o"])}
    assert np.array_equal([found["book"], found["book-p2"]], images)
    assert "--page" in read("book.tif", status=1).err

    xml = tmp_path / "o/book-p2.page.xml"
    xml.write_text(xml.read_text("utf-8").replace("book-p2.rendered.png", "book.tif"), "utf-8")
    assert "an image for each page" in inspect_source("o")["problems"][0]


def test_a_file_name_in_gbk(read, page, tmp_path):
    name = os.fsdecode("扫描.png".encode("gbk"))
    try:
        page[0].save(name)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    assert json.loads(read(name, "--format", "json").out)[0]["image"] == "扫描.png"
    read("--page", name, "--format", "page", "--output", ".")
    as_checked(".")
    assert [x.name for x in pages_in(["."])] == ["扫描"]
