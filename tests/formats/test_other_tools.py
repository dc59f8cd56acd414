import unicodedata
from collections import Counter

import numpy as np
import pytest
from PIL import Image

from hctr.data.ground_truth import lines_in, pages_in
from hctr.data.inspection import inspect_source
from hctr.data.sources import paths_read_by
from hctr.imaging.crop_and_scale import crop_to_ink

PAGE = """<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/{}">
<Page imageFilename="C:\\scans\\p.PNG" imageWidth="100" imageHeight="60"><TextRegion>
<TextLine id="l1">{}</TextLine></TextRegion></Page></PcGts>"""
ALTO = """<alto xmlns="http://www.loc.gov/standards/alto/ns-v{}#"><Description>
<MeasurementUnit>{}</MeasurementUnit></Description><Layout><Page WIDTH="{}" HEIGHT="{}">
{}</Page></Layout></alto>"""
COORDS = '<Coords points="5,5 94,5 94,25 5,25"/>'
POINTS = "".join(f'<Point x="{x}" y="{y}"/>' for x, y in ((5, 5), (94, 5), (94, 25), (5, 25)))


def equiv(text, index=""):
    return f"<TextEquiv {index}><Unicode>{text}</Unicode></TextEquiv>"


def image(path):
    """Two bars of 80 and 40 pixels, one under the other."""
    path.parent.mkdir(parents=True, exist_ok=True)
    pixels = np.full((60, 100), 255, np.uint8)
    pixels[10:20, 10:90:4] = pixels[10:20, 89] = pixels[40:50, 10:50:4] = 0
    Image.fromarray(pixels).save(path, "PNG")


def read(location):
    return [(line.text, line.writer) for line in lines_in([str(location)])]


@pytest.mark.parametrize(
    "xml",
    [
        PAGE.format("2019-07-15", COORDS + equiv("x", 'index="2"') + equiv("a b-", 'index="1"')),
        PAGE.format("2010-03-19", f"<Coords>{POINTS}</Coords>{equiv('a b-')}"),
        PAGE.format("2013-07-15", f"{COORDS}<Word>{equiv('a')}</Word><Word>{equiv('b-')}</Word>"),
        ALTO.format(
            *(2, "inch1200", 400, 240),
            '<TextLine HPOS="20" VPOS="20" WIDTH="356" HEIGHT="80"><String CONTENT="a"/><SP/>'
            '<String CONTENT="b"/><HYP CONTENT="-"/></TextLine>',
        ),
        ALTO.format(
            *(4, "pixel", 100, 60),
            '<TextLine><Shape><Polygon POINTS="5 5 94 5 94 55 60 55 60 25 5 25"/></Shape>'
            '<String CONTENT="a"/><String CONTENT="b-"/></TextLine>',
        ),
    ],
    ids=["ranked texts", "point children", "words", "alto units", "alto polygon"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_dialect_gives_the_same_line_and_page(tmp_path, xml, encoding):
    image(tmp_path / "p.png")
    (tmp_path / "page").mkdir()
    (tmp_path / "page/p.XML").write_text(xml, encoding)
    (line,), (page,) = lines_in([str(tmp_path)]), pages_in([str(tmp_path)])
    assert (line.text, crop_to_ink(line.image).image.shape) == ("a b-", (10, 80))
    assert (page.texts, page.outlines[0][:2]) == (("a b-",), ((5, 5), (94, 5)))
    assert paths_read_by("page/p.XML", tmp_path) == ["page/p.XML", "p.png"]


def test_rimes_is_escaped_twice(tmp_path):
    image(tmp_path / "images/p.png")
    lines = (
        '<Line Top="-3" Bottom="25" Left="0" Right="99" Value="l&amp;apos;eau"/><Line Value=""/>'
    )
    xml = f'<DocumentList><SinglePage FileName="images/p.png">{lines}</SinglePage></DocumentList>'
    (tmp_path / "all.xml").write_text(xml)
    assert [text for text, _ in read(tmp_path / "all.xml")] == ["l'eau"]


@pytest.mark.parametrize(
    ("images", "file", "content", "expected"),
    [
        (["a.bin.png"], "a.gt.txt", "一\r\n", ("一", "")),
        (["a.JPG"], "a.txt", "一", ("一", "")),
        (["a_train_images/1.png", "a_test_images/1.png"], "a_train_gt.txt", "1.png\t5", ("5", "")),
        (["train/1.png", "test/1.png"], "gt.txt", "data/rec/train/1.png\t一", ("一", "")),
        (["imgs/C001-P16.png"], "gt.txt", "C001-P16.png,一,二", ("一,二", "C001")),
        (["1.png", "2.png"], "1.txt", "2 cups", ("2 cups", "")),
        (["字/1.png"], "notes.txt", "1.png is blurry", ("字", "")),
        (
            [unicodedata.normalize("NFD", "é.png")],
            "gt.csv",
            "path,writer,text\né.png,w,一",
            ("一", "w"),
        ),
        (["25000-0001-08.png"], "notes.md", "", ("25000", "0001")),
        (["0002-1-0-0-Imagine.tif"], "notes.md", "", ("Imagine", "0002")),
        (["U+002F/w3-1.png"], "notes.md", "", ("/", "w3")),
        (["字/1.png"], "notes.md", "", ("字", "")),
    ],
)
def test_formats_are_detected(tmp_path, images, file, content, expected):
    for name in images:
        image(tmp_path / name)
    (tmp_path / file).write_text(content, "utf-8")
    assert read(tmp_path) == [expected]


def test_a_list_without_suffixes_is_found_and_a_programs_output_is_not(tmp_path):
    for name in ("imgs/l1.png", "imgs/l2.png", "a.png"):
        image(tmp_path / name)
    (tmp_path / "gt.txt").write_text("l1 a <space> b\nl2 c")
    (tmp_path / "a.gt.txt").write_bytes("学习".encode("gbk"))  # which is valid UTF-8 too
    (tmp_path / "a.txt").write_text("misread")
    assert [text for text, _ in read(tmp_path)] == ["学习", "a b", "c"]


def test_a_folder_that_names_no_character_is_a_problem(tmp_path):
    for name in ("字/a.png", "other/a.png"):
        image(tmp_path / name)
    (problem,) = inspect_source(str(tmp_path))["problems"]
    assert "other/a.png: neither" in problem


def test_another_image_never_stands_in_for_a_missing_one(tmp_path):
    for name in ("train/1.png", "more/1.png"):
        image(tmp_path / name)
    (tmp_path / "gt.txt").write_text("test/1.png\ta\n1.png\tb\n")
    missing, ambiguous = inspect_source(str(tmp_path / "gt.txt"))["problems"]
    assert "test/1.png does not exist" in missing
    assert "could be more/1.png or train/1.png" in ambiguous


def test_real_page_and_alto_copies_agree(samples):
    folder = samples / "formats/page-and-alto"
    page, alto, both = (list(lines_in([str(folder / kind)])) for kind in ("page", "alto", ""))
    assert len(page) == len(alto) == len(both) > 20
    for first, second in zip(page, alto, strict=True):
        assert (first.name, first.text) == (second.name, second.text)
        assert np.array_equal(first.image, second.image)


@pytest.mark.parametrize(("split", "count"), [("train", 6482), ("valid", 976), ("test", 2915)])
def test_real_iam_lists(samples, split, count):
    texts = []
    summary = inspect_source(str(samples / f"formats/iam/splits/{split}.txt"), texts.append)
    assert summary["lines"] == count
    if split == "train":
        assert count - len(summary["problems"]) == 3, "three images are there"
        assert "A MOVE to stop Mr. Gaitskell from" in texts


@pytest.mark.parametrize(
    ("source", "lines", "problems"),
    [
        ("formats/gt-txt", 6, 0),
        ("formats/images", 2, 0),
        ("formats/paddleocr", 200, 0),
        ("formats/xml/test.alto2.xml", 30, 1),
        ("casia-real/icdar2013_comp_img_gt_modified.txt", 3432, 3432),
    ],
)
def test_real_files(samples, source, lines, problems):
    summary = Counter(inspect_source(str(samples / source)))
    assert (summary["lines"], len(summary["problems"])) == (lines, problems)


def test_an_image_both_above_and_below_a_list_is_ambiguous(tmp_path):
    image(tmp_path / "1.png")
    (tmp_path / "set").mkdir()
    (tmp_path / "set/list.txt").write_text("1.png\ta\n")
    assert inspect_source(str(tmp_path / "set/list.txt"))["problems"] == []
    image(tmp_path / "set/images/1.png")
    (problem,) = inspect_source(str(tmp_path / "set/list.txt"))["problems"]
    assert "images/1.png or ../1.png" in problem


def test_paddles_detection_labels_are_not_taken_for_text(tmp_path):
    image(tmp_path / "p.png")
    (tmp_path / "Label.txt").write_text('p.png\t[{"transcription": "a", "points": [[1, 2]]}]\n')
    assert "no usable outline" in inspect_source(str(tmp_path))["problems"][0]


def test_an_image_in_a_list_and_a_pair_counts_once(tmp_path):
    for name in "abc":
        image(tmp_path / f"{name}.png")
        (tmp_path / f"{name}.gt.txt").write_text(name)
    (tmp_path / "list.txt").write_text("a.png\ta\nb.png\tb\n")
    assert sorted(line.text for line in lines_in([str(tmp_path)])) == ["a", "b", "c"]
