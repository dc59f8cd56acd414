import csv
import io
import json

import numpy as np
import openpyxl
import pytest
from PIL import Image

from hctr import HctrError, Recognizer
from hctr.cli.app import main
from hctr.data.ground_truth import lines_in
from hctr.data.sources import paths_read_by
from hctr.decoding.constraints import open_constraint
from hctr.formats.corrected_sheets import _as_typed
from hctr.imaging.loading import encode_png
from hctr.reading.forms.cutter import Cut
from hctr.reading.forms.definition import load_form
from hctr.reading.forms.form_reader import FormReader, ReadSheet
from hctr.records import FieldReading, SheetReading
from hctr.storage.data_files import DiskFile
from hctr.writers.sheets import sheet_writer_named
from tests.filled_forms import FIELDS, GREEN, draw_blank, fill, photograph, write_form
from tests.paper import PROSE

VALUES = {
    "date": ["2024", "3", "15"],
    "home": "上海市嘉定区南翔镇永丰村",
    "amount": "未定",
    "code": list("010203"),
    "reason": PROSE[:3],
    "cash": "speck",
    "card": "tick",
}
TEXTS = VALUES | {"date": "2024年3月15日", "code": "010203", "reason": "".join(PROSE[:3])}
TEXTS |= {"name": "", "work": "", "cash": "false", "card": "true"}


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer.load("pretrained")


@pytest.fixture(scope="module")
def form(tmp_path_factory):
    """With scans/a.pdf, whose second page is a sheet that sags into the boxes below."""
    form = write_form(tmp_path_factory.mktemp("form"))
    sheet = Image.fromarray(photograph(fill(draw_blank(), VALUES, GREEN, drop=24), 1, 200, 1))
    (form.parent / "scans").mkdir()
    Image.new("RGB", (60, 80), "white").save(
        form.parent / "scans/a.pdf",
        save_all=True,
        append_images=[sheet],
        dpi=(200, 200),
        quality=95,
    )
    return form


def test_a_pdf_becomes_rows_with_their_doubts_marked(form, program, tmp_path):
    command = "read", "--form", form, form.parent / "scans", "--model=pretrained", "--format=xlsx"
    printed = program(main)(*command, "--output", tmp_path, "--overlay", tmp_path, status=1)
    assert "a.pdf is not the form" in " ".join(printed.err.split())
    titles, other, row = openpyxl.load_workbook(tmp_path / "sheets.xlsx").active.rows
    cells = {title.value: cell for title, cell in zip(titles, row, strict=True)}
    assert {name: cells[name].value or "" for name in FIELDS} == TEXTS
    assert "amount does not fit the pattern" in cells["review"].value
    assert (cells["amount"].fill.patternType, cells["work"].fill.patternType) == ("solid", None)
    assert other[-1].value.startswith("not read")
    assert (tmp_path / "a-p2.overlay.png").exists()
    assert "is kept" in program(main)(*command, "--output", tmp_path, status=1).err


def test_what_is_hidden_is_flagged_and_another_title_is_refused(form, recognizer):
    sheet = fill(draw_blank(), {"name": "王二", "amount": "1", "cash": "fill", "card": "cross"})
    sheet[600:603], sheet[:, 700:703] = sheet[600:603] * 0.8, sheet[:, 700:703] * 0.8  # folds
    sheet[270:340, 1250:] = 255
    other = draw_blank(title="住房公积申请表")
    hidden, refused = recognizer.read_form(form, [sheet, other])
    texts = {name: field.text for name, field in hidden.fields.items() if field.text}
    assert texts == {"name": "王二", "amount": "1", "cash": "true", "card": "true"}
    assert [name for name, field in hidden.fields.items() if field.flag] == ["home"]
    assert "image 2 is not the form" in refused.error
    assert "print differs" in refused.error


def test_the_sample_form_reads_as_it_is(samples, recognizer):
    expected = (samples / "forms/expected.csv").read_text("utf-8").splitlines()
    row = list(csv.DictReader(expected))[22]  # its address is cramped, and needs a second look
    image = samples / "forms/filled" / row.pop("image")
    (sheet,) = recognizer.read_form(samples / "forms/form.yaml", image)
    assert {name: field.text for name, field in sheet.fields.items()} == row


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"box": [10, 10, 90]}, "fields.x.box: should be .left"),
        ({"box": [300, 300, 200, 60]}, "fields.x.box: .* not a width"),
        ({"box": [0, 0, 1600, 50]}, "fields.x.box: .* not within the blank's 1500"),
        (FIELDS["home"], "fields.x.box: it is that of home"),
        ({"box": [0, 0, 50, 50], "patern": "1"}, "fields.x.patern: .* 'pattern'"),
        ({"box": [0, 0, 50, 50], "pattern": ["0-9"]}, "fields.x.pattern: .* quotes"),
        ({"box": [0, 0, 50, 50], "pattern": "[0-9"}, "fields.x: "),
        ({"box": [0, 0, 50, 50], "choices": "no.txt"}, "fields.x: .*no.txt"),
        ({"box": [0, 0, 50, 50], "checkbox": True, "check": "date"}, "fields.x: a tick box"),
    ],
)
def test_a_bad_form_is_refused_with_the_place(form, tmp_path, field, message):
    settings = {"blank": str(form.with_name("blank.png")), "fields": FIELDS | {"x": field}}
    (tmp_path / "form.yaml").write_text(json.dumps(settings))
    with pytest.raises(HctrError, match=f"form.yaml: {message}"):
        FormReader(tmp_path / "form.yaml")


def test_a_draft_has_every_field_under_its_label(form, program, tmp_path):
    program(main)("form", form.with_name("blank.png"), "--output", tmp_path)
    fields = load_form(DiskFile(tmp_path / "form.yaml")).fields
    assert " ".join(fields) == "姓名 日期 家庭住址 单位地址 金额 邮政编码 申请理由 现金 转账"
    for field, expected in zip(fields.values(), FIELDS.values(), strict=True):
        assert np.abs(np.subtract(field.box, expected["box"])).max() < 30
        assert (field.checkbox, field.check) == ("checkbox" in expected, expected.get("check"))
    assert (tmp_path / "form.overlay.png").exists()


def test_a_spreadsheet_that_excel_saved_is_ground_truth(form, recognizer):
    (saved := form.parent / "results/sheets.csv").parent.mkdir()
    rows = [
        "三月;;;;;;",
        "Code;home;image;page;work;date;review",
        f"10203;{TEXTS['home']};scans\\a.pdf;2;;2024年3月15日;",
        ";;scans\\a.pdf;1;;;not read: it is not the form",
    ]
    saved.write_bytes("\r\n".join(rows).encode("gbk"))
    lines = list(lines_in([str(saved)]))
    assert {x.name: x.text for x in lines} == {
        f"a-p2/{x}": TEXTS[x] for x in ("date", "home", "code")
    }
    assert recognizer.read(lines[1].image)[0].text == TEXTS["home"]
    assert {"form.yaml", "blank.png", "scans"} < {*paths_read_by("results/sheets.csv", form.parent)}


@pytest.mark.parametrize(
    ("cell", "pattern", "message"),
    [
        ("1.10101E+17", None, "rounded"),
        ("110101199003077000", r"\d{17}X", "rounded"),
        ("2155", "0[0-9]{4,5}", "could be 02155 or 002155"),
        (None, None, "held as a date"),
    ],
)
def test_a_number_that_excel_spoilt_is_refused(cell, pattern, message):
    with pytest.raises(HctrError, match=f"row 2: .*{message}"):
        _as_typed(cell, open_constraint(pattern), "row 2")


def test_a_spreadsheet_without_its_form_says_so(tmp_path):
    (saved := tmp_path / "a/b/sheets.csv").parent.mkdir(parents=True)
    saved.write_text("image,amount,review\n1.jpg,5,\n")
    with pytest.raises(HctrError, match=r"no form\.yaml"):
        list(lines_in([str(saved)]))


def test_only_doubtful_fields_go_to_label_studio_and_no_formula_to_csv(tmp_path):
    chances, line = {"sure": 0.99, "fair": 0.8, "poor": 0.2}, np.zeros((20, 60), np.uint8)
    fields = {name: FieldReading(f"={name}", 1, (), own) for name, own in chances.items()}
    sheet = ReadSheet(SheetReading("a.jpg", 1, fields), None, dict.fromkeys(fields, Cut((), line)))
    tasks, table = (
        sheet_writer_named(name).encode([sheet], list(fields), tmp_path).decode("utf-8-sig")
        for name in ("label-studio", "csv")
    )
    images = [task["data"]["image"].partition("=")[2] for task in json.loads(tasks)]
    assert images == ["images/a_poor.png", "images/a_fair.png"]
    assert (tmp_path / images[0]).read_bytes() == encode_png(line)
    assert list(csv.reader(io.StringIO(table)))[1] == [
        "a.jpg",
        "'=sure",
        "'=fair",
        "'=poor",
        "fair; poor",
    ]
