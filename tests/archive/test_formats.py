import csv
import json
from pathlib import Path

import pypdfium2
import pytest
from PIL import Image

from hctr import HctrError
from hctr.errors import DataError
from hctr.imaging import documents
from hctr.storage.directory import StorageDir
from tests.archive.test_resume import Killed, counts, scan, texts
from tests.filled_forms import draw_blank, fill, write_form


@pytest.fixture
def faults(monkeypatch):
    """By a page's index, what opening it raises."""
    decode, faults = documents.decode_page, {}

    def failing(content, place, index):
        if index in faults:
            raise faults[index]
        return decode(content, place, index)

    monkeypatch.setattr(documents, "decode_page", failing)
    return faults


def pdf_texts(file):
    return [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(file)]


def test_a_document_keeps_the_place_of_a_failed_page_and_reads_only_that_again(read, faults):
    scan("a.tif", 123, 222, 333)
    faults.update({0: DataError("cut short"), 2: DataError("cut short")})
    for format in ("pdf", "markdown"):
        assert counts(read(format=format)) == (1, 0, 2)
    assert pdf_texts("out/a.pdf") == ["", "222", ""]
    assert Path("out/a.md").read_text("utf-8").endswith("> Page 3 could not be read.\n")
    faults.clear()
    assert counts(read(format="pdf")) == (2, 1, 0)
    assert pdf_texts("out/a.pdf") == ["123", "222", "333"]
    assert not list(Path("out/.hctr-read/results/pdf").rglob("*-p*"))


def test_a_long_document_goes_on_where_it_was_killed(read, faults):
    scan("a.tif", 123, 222, 333, 444)
    faults[3] = Killed()
    with pytest.raises(Killed):
        read(format="markdown")
    faults.clear()
    assert read(format="markdown").read < 4
    assert texts()["a.md"].split()[::2] == ["123", "222", "333", "444"]
    Path("out/a.md").write_text("mine")
    summary = read(format="markdown")
    assert (counts(summary), summary.corrected, texts()) == ((0, 4, 0), 1, {"a.md": "mine"})


def test_results_among_the_documents_are_not_read_and_an_input_is_never_replaced(read):
    scan("a.png", 123)
    scan("b.pdf", 222)
    before = Path("scans/b.pdf").read_bytes()
    for pages in (1, 0):
        summary = read(output="scans", format="pdf", force=True)
        assert (summary.read, ["is an input" in x.reason for x in summary.failed]) == (
            pages,
            [True],
        )
    assert sorted(x.name for x in Path("scans").glob("[!.]*")) == ["a.pdf", "a.png", "b.pdf"]
    assert Path("scans/b.pdf").read_bytes() == before


def test_a_page_without_a_table_is_done_without_a_file(read):
    scan("a.png", 123)
    assert [counts(read(format="csv")) for _ in range(2)] == [(1, 0, 0), (0, 1, 0)]


def test_a_pdf_on_s3_keeps_its_own_pages(read, bucket):
    scan("a.pdf", 123, 222)
    StorageDir(bucket).put("in/a.pdf", Path("scans/a.pdf").read_bytes())
    read(f"{bucket}/in", f"{bucket}/out", format="pdf", overlay=f"{bucket}/seen")
    assert pdf_texts(made := StorageDir(bucket).get("out/a.pdf")) == ["123", "222"]
    assert pypdfium2.PdfDocument(made).get_metadata_value("Title") == "a"
    assert StorageDir(bucket).has("seen/a-p2.overlay.png")
    assert "is an input" in read(f"{bucket}/in", f"{bucket}/in", format="pdf").failed[0].reason
    with pytest.raises(HctrError, match="on disk"):
        read(f"{bucket}/in", format="label-studio")


def test_a_labelling_list_is_made_from_the_shards_and_grows(read):
    for number in range(100, 104):
        scan(f"{number}.png", number)
    place = {"output": "scans/job", "format": "ppocrlabel"}
    assert sum(read(shard=f"{n}/2", **place).read for n in (1, 2)) == 4
    assert not Path("scans/job/Label.txt").exists()
    assert counts(read(**place)) == (0, 4, 0)
    scan("blank.png", "")
    assert counts(read(**place)) == (1, 4, 0)
    rows = dict(x.split("\t") for x in Path("scans/job/Label.txt").read_text().splitlines())
    assert sorted(rows) == sorted(f"job/{x.name}" for x in Path("scans/job").glob("*.png"))
    own = {name[-7:-4]: json.loads(lines) for name, lines in list(rows.items())[1:]}
    assert [lines[0]["transcription"] for lines in own.values()] == list(own)


def test_a_forms_table_gains_new_sheets_unless_it_was_corrected(read, tmp_path):
    def sheet(name, amount):
        Image.fromarray(fill(draw_blank(), {"amount": amount})).save(f"scans/{name}.png")

    def amounts():
        rows = csv.DictReader(Path("sheets.csv").read_text("utf-8-sig").splitlines())
        return [row["amount"] for row in rows]

    options = {"output": "sheets.csv", "format": "csv", "form": write_form(tmp_path)}
    sheet("b", "12")
    Path("scans/c.png").write_bytes(b"\x89PNG")
    assert (counts(read(**options)), amounts()) == ((1, 0, 1), ["12", ""])
    Path("scans/c.png").unlink()
    assert (counts(read(**options)), amounts()) == ((0, 1, 0), ["12"])
    Path("sheets.csv").write_bytes(Path("sheets.csv").read_bytes().replace(b"12", b"13"))
    assert (read(**options).corrected, amounts()) == (1, ["13"])
    sheet("a", "45")
    assert ("was corrected" in read(**options).failed[0].reason, amounts()) == (True, ["13"])
    Path("sheets.csv").rename("corrected.csv")
    assert (counts(read(**options)), amounts()) == ((0, 2, 0), ["45", "12"])
    options["form"].write_text(options["form"].read_text("utf-8") + "# edited\n", "utf-8")
    assert read(**options).read == 2


def test_a_forms_doubtful_fields_become_tasks_from_the_record(read, tmp_path):
    Image.fromarray(fill(draw_blank(), {"amount": "未定"})).save("scans/a.png")
    options = {"format": "label-studio", "form": write_form(tmp_path)}
    assert sum(read(shard=f"{n}/2", **options).read for n in (1, 2)) == 1
    summary = read(**options)
    assert (summary.read, summary.doubtful[0].reason) == (0, "check amount.")
    (task,) = json.loads(Path("out/tasks.json").read_bytes())
    assert task["data"]["ocr"].endswith("images/a_amount.png")
    assert Image.open("out/images/a_amount.png").getextrema()[0] < 128
