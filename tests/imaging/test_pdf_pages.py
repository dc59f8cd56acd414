import io
import tracemalloc

import numpy as np
import pypdf
import pypdfium2
import pytest
from PIL import Image

from hctr import limits
from hctr.errors import DataError
from hctr.formats.pdf_and_tiff import open_pages
from hctr.imaging.documents import pages_of

NOISE = np.random.default_rng(0).integers(0, 256, (301, 403, 3), np.uint8)


def scan(resolution, mode="RGB"):
    Image.fromarray(NOISE).convert(mode).save(stream := io.BytesIO(), "PDF", resolution=resolution)
    return stream.getvalue()


def rendered(content):
    return next(load() for load in pages_of(content, "a.pdf"))


@pytest.mark.parametrize(("resolution", "mode"), [(72, "RGB"), (97, "L")])
def test_a_scan_is_rendered_pixel_for_pixel(resolution, mode):
    content = scan(resolution, mode)
    own = np.asarray(Image.open(io.BytesIO(content[content.index(b"\xff\xd8") :])))
    assert np.abs(rendered(content).astype(int) - own).mean() < 1


def test_a_fine_scan_is_rendered_at_200_dpi():
    assert rendered(scan(400)).shape == (151, 202, 3)


def test_a_scan_within_a_form_object():
    pdf = pypdfium2.PdfDocument.new()
    holder = pypdfium2.PdfDocument(scan(72)).page_as_xobject(0, pdf).as_pageobject()
    holder.transform(pypdfium2.PdfMatrix().scale(2, 2))
    (page := pdf.new_page(806, 602)).insert_obj(holder)
    page.gen_content()
    pdf.save(stream := io.BytesIO())
    assert rendered(stream.getvalue()).shape == NOISE.shape


@pytest.mark.parametrize(("resolution", "width"), [(72, 1120), (7, 2315)])
def test_strokes_over_a_coarse_background_get_up_to_the_pixels_of_a4(resolution, width):
    pdf = pypdf.PdfWriter(clone_from=io.BytesIO(scan(resolution)))
    contents = pdf.pages[0].get_contents()
    contents.set_data(contents.get_data() + b" 10 10 m 90 90 l S")
    pdf.pages[0].replace_contents(contents)
    pdf.write(stream := io.BytesIO())
    assert rendered(stream.getvalue()).shape[1] == width


def test_a_page_never_has_more_pixels_than_an_image_may(monkeypatch):
    monkeypatch.setattr(limits, "PIXELS", 50_000)
    assert 49_000 < rendered(scan(72))[..., 0].size <= 50_000


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "a.pdf").open("wb") as stream:
        stream.truncate(2 << 30)
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="larger than 1024 MB"):
            next(open_pages(path))
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_a_pdf_that_does_not_open_is_told_why():
    pypdf.PdfWriter().write(empty := io.BytesIO())
    writer = pypdf.PdfWriter(io.BytesIO(scan(72)))
    writer.encrypt("secret")
    writer.write(locked := io.BytesIO())
    # In this order, since PDFium keeps its last error.
    for content, reason in (
        (scan(72)[:60], "a damaged PDF"),
        (locked.getvalue(), "a locked PDF"),
        (empty.getvalue(), "a PDF without pages"),
    ):
        with pytest.raises(DataError, match=f"a.pdf is {reason}"):
            rendered(content)
