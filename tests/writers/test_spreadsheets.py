import csv
import io

from openpyxl import load_workbook

from hctr.writers.spreadsheets import Sheet, encode_csv, encode_xlsx

PLAIN = ["007", "-12.50", "+86", "-", "", '甲,"乙"\n丙', "#N/A"]
FORMULAS = ["=1+1", "@SUM(A1)", "-1+A1", "+A1", " =1"]


def test_csv_guards_formulas_and_nothing_else():
    content = encode_csv([PLAIN, FORMULAS])
    assert content.startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))
    assert rows == [PLAIN, [f"'{text}" for text in FORMULAS]]


def test_xlsx_holds_only_text_with_merged_and_marked_cells():
    rows = [PLAIN + FORMULAS, ["合计\x01", ""]]
    sheets = [Sheet("a/b" * 20, rows, merged=[(1, 0, 1, 2)], marked=[(0, 1)]), Sheet("空", [])]
    first, second = load_workbook(io.BytesIO(encode_xlsx(sheets)))
    assert (first.title, second.title) == (("a_b" * 20)[:31], "空")
    assert [cell.value or "" for cell in first[1]] == rows[0]
    assert {cell.data_type for cell in first[1] if cell.value} == {"s"}
    assert (first["A2"].value, str(first.merged_cells)) == ("合计\ufffd", "A2:B2")
    assert [cell.coordinate for cell in first[1] if cell.fill.fill_type] == ["B1"]
