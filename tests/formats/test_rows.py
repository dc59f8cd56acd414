import csv
import io
import unicodedata

import pytest

from hctr.data.inspection import inspect_source
from hctr.errors import DataError
from hctr.evaluation.scoring import score_lists
from hctr.formats.common.rows import encode_rows, read_rows
from hctr.storage.data_files import DiskFile

ROWS = [("图片/a 1.png", "北京市,海淀区"), ("图片/b.PNG", '他说 "好"; 走了'), ("图片/c.jpg", "007")]


def read(tmp_path, content, name="rows.txt"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(row.name, row.text) for row in read_rows(DiskFile(tmp_path / name))]


def plain(separator="\t"):
    return "".join(f"{name}{separator}{text}\n" for name, text in ROWS)


def spreadsheet(rows, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows(rows)
    return stream.getvalue()


FORMS = {
    **{code: plain().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "gbk")},
    **{f"plain {separator!r}": plain(separator) for separator in "\t,; "},
    **{f"csv {d!r}": spreadsheet(ROWS, delimiter=d) for d in "\t,;"},
    "all quoted": spreadsheet(ROWS, delimiter="\t", quoting=csv.QUOTE_ALL),
    "crlf": plain().replace("\n", "\r\n"),
    "cr": plain().replace("\n", "\r"),
    "blank rows": plain().replace("\n", "  \n\t\n\n"),
    "backslashes": plain().replace("/", "\\").rstrip(),
    "header": "File name\tLabel\n" + plain(),
    "picture column": spreadsheet([("text", "note", "picture"), *((b, "x", a) for a, b in ROWS)]),
    "unknown header": "Bild\tInhalt\n" + plain(),
    "title and header": spreadsheet([("My lines", ""), ("", ""), ("图片", "文本"), *ROWS]),
    "text first": spreadsheet([row[::-1] for row in ROWS]),
    "more columns": spreadsheet(
        [("id", "text", "note", "image"), *((7, text, "x", name) for name, text in ROWS)]
    ),
    "empty columns": spreadsheet([(*row, "", "") for row in ROWS], delimiter=";"),
    "sep=": "sep=;\n" + spreadsheet(ROWS, delimiter=";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == ROWS


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        ('path,text\na.png,"x, ""y"""\nb.png,5" nail', ['x, "y"', '5" nail']),
        ('path\ttext\na.png\t"I go\nb.png\thome"', ['"I go', 'home"']),
        ("a.png , and\nb.png hello\nc.png ; so", [", and", "hello", "; so"]),
        ("a.pgn\tx\nb.png\ty\nc.png\tz", ["x", "y", "z"]),
        ("img/1\tw\na.png\tx\nb.png\ty\nc.png\tz", ["w", "x", "y", "z"]),
        ("path,text\na.png,x,1\nb.png,y,2", ["x,1", "y,2"]),
        ("a1 x <space> <unk>\na2 y z", ["x <unk>", "yz"]),
    ],
)
def test_an_odd_row_changes_no_other(tmp_path, content, texts):
    assert [text for _, text in read(tmp_path, content)] == texts


def test_pylaia_spells_its_texts_out(tmp_path):
    assert read(tmp_path, "a01 a t <space> 5\na02 <\n") == [("a01", "at 5"), ("a02", "<")]
    assert read(tmp_path, "a01 at 5\n") == [("a01", "at 5")]


@pytest.mark.parametrize("texts", [['"a"', "b"], ['"a"', '"b"'], ['a""b', "c"], ["", "1,2"]])
def test_what_is_written_is_read_back(tmp_path, texts):
    rows = [(f"line-{number}", text) for number, text in enumerate(texts)]
    assert read(tmp_path, encode_rows(rows)) == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (unicodedata.normalize("NFC", "a.png\tété déjà\n").encode("cp1252"), "line 1.*UTF-8"),
        ("a.png\t這是一個繁體中文的檔案\n".encode("big5"), "line 1.*UTF-8"),
        ("a.png\tмама мыла раму\n".encode("cp1251"), "line 1.*UTF-8"),
        ("Bild,Inhalt,Teil\na.png,x,val\nb.png,y, z,val\n", "3 columns. Add a header"),
        ("a.png,x,0.9\nb.png,y,0.8\n", "3 columns. Add a header"),
        ("path,text,note\na.png,x\nb.png,y,blurred\n", "header's columns"),
        ("text,path\na,b,c.png\nd,e.png\n", "header's columns"),
    ],
)
def test_an_ambiguous_file_names_the_cause(tmp_path, content, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, content, "rows.csv")


def test_a_cell_beyond_the_header_is_reported(tmp_path):
    (tmp_path / "a.txt").write_text("path\ttext\na.png\tx\ty\nb.png\tz\n")
    assert "line 2: more than two" in next(read_rows(DiskFile(tmp_path / "a.txt"))).message


@pytest.mark.parametrize(
    "rows",
    [
        [("a\nb.png", "北京"), ("c\td.png", "上海"), ("e\r\nf", "天津")],
        [("a.png,\nb.png", "北京")],
        [("作文-L1", "北京"), ("a.png", "上海"), ("b.png", "天津")],
        [("作文-L1", ""), ("作文-L2", '5" nail')],
        [("a.png", "12 13 14 15 16")],
    ],
)
def test_our_own_list_is_scored_whatever_its_names(tmp_path, rows):
    (tmp_path / "own.txt").write_bytes(encode_rows(rows))
    scored = score_lists(tmp_path / "own.txt", tmp_path / "own.txt", fold=False)
    assert [(x.name.split(), x.truth) for x in scored] == [(a.split(), b) for a, b in rows]


@pytest.mark.parametrize(
    "content", ["path,text", "id,text,note,path\n", "图片,文本,备注\r\n,,\r\n"]
)
def test_a_header_alone_is_called_that(tmp_path, content):
    (path := tmp_path / "a.csv").write_text(content, "utf-8")
    assert "a.csv has a header and no rows" in inspect_source(str(path))["problems"][0]
    with pytest.raises(DataError, match=r"a\.csv has no rows"):
        score_lists(path, path, fold=False)
