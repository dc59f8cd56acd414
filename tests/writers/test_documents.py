import csv
import sys
from dataclasses import replace
from types import SimpleNamespace

import docx
import numpy as np
import pytest
from markdown_it import MarkdownIt
from openpyxl import load_workbook

from hctr import HctrError, save_document
from hctr.formats.common.docx_text import docx_text
from hctr.reading.assembly import PageContent
from hctr.reading.documents import PageRun
from hctr.records import PageReading
from hctr.writers.registry import WRITERS
from tests.writers.readings import ledger, line_at

ASIDES = ["Character count: 100", "Page number: 7", "Seal: 合同专用章", "Watermark"]
PLAIN = PageReading("ledger.png", 2, 800, 900, (line_at("甲", 0, 20), line_at("乙", 0, 80)))
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def test_markdown_has_the_prose_then_the_tables_then_the_rest(tmp_path):
    (path,) = save_document([ledger(), PLAIN], tmp_path / "a.md")
    assert path.read_text("utf-8").split("\n\n") == [
        "# 收支表",
        "春眠不觉晓，处处闻啼鸟。",
        '<table>\n<tr><td colspan="2">品名</td><td rowspan="2">上<br>&lt;下&gt;</td></tr>\n'
        "<tr><td>007</td><td></td></tr>\n</table>",
        "| =1+1 | a\\|b |\n| --- | --- |",
        *(f"> {aside}" for aside in ASIDES),
        *("---", "甲", "乙\n"),
    ]


def test_written_text_never_becomes_markup(tmp_path):
    texts = ["# 一", "1. 二", "3) 三", "- 四", "+", "---", "> 五", "*六* _七_ ~~八~~ `九`", "3.14"]
    texts += ["![a](b) <b>&amp;\\", "[a]: b", "```", "     缩进"]
    page = replace(PLAIN, lines=tuple(line_at(text, 0, 20) for text in texts))
    tokens = MARKDOWN.parse(save_document([page], tmp_path / "a.md")[0].read_text("utf-8"))
    assert {token.tag for token in tokens} == {"p", ""}
    shown = [[(x.type, x.content) for x in token.children] for token in tokens if token.children]
    assert shown == [[("text", text.strip())] for text in texts]


def test_word_has_real_tables(tmp_path):
    (path,) = save_document([ledger(), PLAIN], tmp_path / "a.docx")
    word = docx.Document(path)
    assert [(x.style.name, x.text) for x in word.paragraphs if x.text] == [
        ("Heading 1", "收支表"),
        ("Normal", "春眠不觉晓，处处闻啼鸟。"),
        *(("Aside", aside) for aside in ASIDES),
        *(("Normal", text) for text in "甲乙"),
    ]
    assert [[[x.text for x in row.cells] for row in table.rows] for table in word.tables] == [
        [["品名", "品名", "上\n<下>"], ["007", "", "上\n<下>"]],
        [["=1+1", "a|b"]],
    ]
    assert 'w:eastAsia="SimSun"' in word.styles["Normal"].element.xml
    assert docx_text(path.read_bytes(), "").count("品名") == 1


def test_each_table_is_a_csv_file_or_a_sheet(tmp_path, caplog):
    pages = [ledger(), PLAIN, ledger(page=3)]
    paths = save_document(pages, tmp_path / "a.csv")
    assert [path.stem for path in paths] == ["a", "a-t2", "a-p3", "a-p3-t2"]
    rows = list(csv.reader(paths[0].read_text("utf-8-sig").splitlines(keepends=True)))
    assert rows == [["品名", "", "上\n<下>"], ["007", "", ""]]
    assert "ledger.png, page 2: no ruled table" in caplog.text
    book = load_workbook(save_document(pages, tmp_path / "a.xlsx")[0])
    assert book.sheetnames == [f"Page {page} table {n}" for page in (1, 3) for n in (1, 2)]
    assert sorted(map(str, book.active.merged_cells)) == ["A1:B1", "C1:C2"]
    assert save_document([PLAIN], tmp_path / "none.xlsx") == []


@pytest.mark.parametrize(
    ("pages", "name", "message"),
    [
        ([PLAIN], "a.doc", "Choose from"),
        ([PLAIN, ledger("other.png")], "a.md", "of 2 files"),
        ([PLAIN], "a.pdf", "Give read_page a path"),
        ([PLAIN], "mine.md", "force=True"),
    ],
)
def test_mistakes_in_python(tmp_path, pages, name, message):
    (tmp_path / "mine.md").write_text("mine")
    with pytest.raises(HctrError, match=message):
        save_document(pages, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(("suffix", "module"), [("docx", "docx"), ("xlsx", "openpyxl")])
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, suffix, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(HctrError, match=rf"needs {module}.*lite\[documents\]"):
        save_document([ledger()], tmp_path / f"a.{suffix}")


def blank():
    return np.full((900, 800), 255, np.uint8)


def run_of(documents, reports, **more):
    page = ledger()
    content = PageContent(page.lines, page.blocks, page.tables)
    reader = SimpleNamespace(
        predictor=SimpleNamespace(processes=1),
        run_pipeline=lambda _: SimpleNamespace(is_crowded=False, errors=[]),
        content_of=lambda _: content,
        model=None,
    )
    return PageRun(reader, iter(documents.items()), lambda x: reports.append(str(x)), **more)


def test_standard_output():
    printed = "".join(WRITERS["csv"].stream(run_of({"a.png": [blank]}, [])))
    assert printed == '品名,,"上\n<下>"\n007,,\n\n\'=1+1,a|b\n'
    for name in ("pdf", "docx", "xlsx"):
        with pytest.raises(HctrError, match="--output"):
            next(WRITERS[name].stream(run_of({}, [])))
    with pytest.raises(HctrError, match="--page"):
        next(WRITERS["csv"].stream(run_of({}, [], are_lines=True)))
