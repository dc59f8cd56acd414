import io
from dataclasses import replace

import numpy as np
import pypdf
import pypdfium2
import pytest
from PIL import ExifTags, Image
from pypdf.generic import RectangleObject

from hctr import save_document
from hctr.formats.pdf_and_tiff import open_pages
from hctr.records import PageReading
from tests.writers.readings import SIZE, ledger, line_at

WIDTH, HEIGHT = 800, 900
TEXT = "春眠不觉晓𠮷\ue000 no 11处处"
LINES = {
    "level": line_at(TEXT, 50, 100),
    "skewed": line_at(TEXT, 50, 300, -8),
    "curved": line_at(TEXT, 50, 300, -14, bend=1.5),
    "steep": line_at(TEXT, 50, 100, 35),
    "sideways": line_at(TEXT, 100, 800, -88),
    "upside down": line_at(TEXT, 750, 100, 176),
    "column": line_at(TEXT, 700, 50, vertical=True),
    "without boxes": replace(line_at("春眠不觉晓", 50, 100), characters=()),
}


@pytest.fixture
def picture():
    """No turn or flip leaves it the same."""
    pixels = np.full((HEIGHT, WIDTH, 3), 255, np.uint8)
    pixels[:200, :400], pixels[600:, :100] = (200, 0, 0), 0
    return Image.fromarray(pixels)


def searchable(source, *lines, size=(WIDTH, HEIGHT), page=1):
    reading = PageReading(str(source), page, *size, lines)
    return save_document([reading], source.with_name(f"{source.stem}-out.pdf"))[0]


def shown(path):
    return next(load() for load in open_pages(path))


def assert_on_ink(path, line, size=(WIDTH, HEIGHT), index=0, turn=0):
    page = pypdfium2.PdfDocument(path)[index]
    text, converter = (
        page.get_textpage(),
        pypdfium2.PdfPosConv(page, (0, 0, *size, -turn // 90 % 4)),
    )
    assert text.get_text_range() == line.text
    # pdfium counts a rare character as two.
    boxes = dict.fromkeys(text.get_charbox(n) for n in range(text.count_chars()))
    written = line.characters or line_at(line.text, 50, 100).characters
    for box, own in zip(boxes, written, strict=True):
        corners = np.array([converter.to_bitmap(*box[:2]), converter.to_bitmap(*box[2:])])
        off = corners.mean(axis=0) - np.reshape(own.box, (2, 2)).mean(axis=0)
        assert np.abs(off).max() < 0.25 * SIZE
        assert 0.8 * SIZE < np.ptp(corners, axis=0).mean() < 1.5 * SIZE


def page_image(path, index=0):
    return pypdfium2.PdfDocument(path)[index].render(0.25, rev_byteorder=True).to_numpy()


@pytest.mark.parametrize("name", LINES)
def test_each_character_lies_on_its_ink(tmp_path, name):
    Image.new("1", (WIDTH, HEIGHT), 1).save(source := tmp_path / "a.png")
    path = searchable(source, LINES[name])
    turn = {"sideways": 90, "upside down": 180}.get(name, 0)
    assert pypdfium2.PdfDocument(path)[0].get_rotation() == turn  # so that it shows upright
    assert_on_ink(path, LINES[name], turn=turn)
    assert page_image(path).min() == 255


def test_a_skewed_line_keeps_one_baseline(tmp_path, picture):
    """Or else pdftotext breaks it up, and gives its end first."""
    picture.save(source := tmp_path / "a.png")
    page = pypdfium2.PdfDocument(searchable(source, LINES["skewed"]))[0]
    assert len({x.get_matrix().f for x in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_TEXT])}) == 1


def test_only_the_pages_own_text_is_there_in_order(tmp_path, picture):
    picture.save(source := tmp_path / "a.png")
    (path,) = save_document([reading := ledger(source)], tmp_path / "a.pdf")
    found = pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range()
    assert found.split() == [line.text for line in reading.lines]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_jpeg_goes_in_as_it_is_and_shows_upright(tmp_path, picture, orientation):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
    small = picture.reduce(4).convert({3: "CMYK", 4: "L"}.get(orientation, "RGB"))
    small.save(source := tmp_path / "a.jpg", exif=exif)
    path = searchable(source)
    assert source.read_bytes() in path.read_bytes()
    is_dark = [np.atleast_3d(shown(x))[..., -1] < 128 for x in (source, path)]
    assert (is_dark[0] != is_dark[1]).mean() < 0.01


@pytest.mark.parametrize("mode", ["1", "L", "RGB"])
def test_other_images_lose_nothing_and_a_scan_keeps_its_size(tmp_path, picture, mode):
    picture.convert(mode).save(source := tmp_path / "a.tif", dpi=(150, 150))
    path = searchable(source, LINES["level"])
    assert pypdfium2.PdfDocument(path)[0].get_size() == (384, 432)
    assert np.array_equal(shown(path), shown(source))


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_pdf_keeps_its_pages_however_they_are_turned_and_cropped(tmp_path, picture, degrees):
    picture.save(stream := io.BytesIO(), "PDF", save_all=True, append_images=[picture])
    pdf = pypdf.PdfWriter(clone_from=stream)
    pdf.pages[1].rotate(degrees).cropbox = RectangleObject([30, 50, 730, 850])
    pdf.add_outline_item(title="第二页", page_number=1)
    pdf.write(source := tmp_path / "a.pdf")
    size = (800, 700) if degrees % 180 else (700, 800)
    path = searchable(source, LINES["skewed"], size=size, page=2)
    assert_on_ink(path, LINES["skewed"], size, index=1)
    assert all(np.array_equal(page_image(path, n), page_image(source, n)) for n in (0, 1))
    copy, scan = pypdf.PdfReader(path), pdf.pages[1]["/Resources"]["/XObject"]["/image"]
    assert scan.get_data() in path.read_bytes()
    assert (copy.outline[0].title, copy.pages[0].extract_text()) == ("第二页", "")


def test_text_that_a_page_has_already_is_not_added_again(tmp_path, picture):
    picture.save(source := tmp_path / "a.png")
    earlier = searchable(source, LINES["level"], line_at("xx#x", 50, 400))
    path = searchable(earlier, LINES["level"], line_at("夜来风雨", 50, 400))
    found = pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range()
    assert (found.count("春眠"), found.count("夜来风雨")) == (1, 1)


def test_a_pdf_with_a_damaged_index(tmp_path, picture):
    picture.save(source := tmp_path / "a.pdf")
    source.write_bytes(source.read_bytes().replace(b"startxref", b"").replace(b"%%EOF", b""))
    assert_on_ink(searchable(source, LINES["level"]), LINES["level"])


def test_form_fields_stay_fields(tmp_path, samples):
    (source := tmp_path / "a.pdf").write_bytes((samples / "everyday/form-field.pdf").read_bytes())
    path = searchable(source, LINES["level"])
    assert list(pypdf.PdfReader(path).get_fields()) == ["s"]
    assert np.array_equal(shown(path), shown(source))
    assert_on_ink(path, LINES["level"])
