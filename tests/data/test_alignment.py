"""Plain transcriptions, from Word too, and the lines that they belong to."""

import io
import random
import textwrap
import zipfile

import pytest

from hctr import limits
from hctr.data.alignment import Doubt, align
from hctr.errors import DataError
from hctr.formats.common.docx_text import docx_text
from hctr.records import Character, Reading

ROWS = [
    "星期六的早上，爸爸带我去河边钓鱼。",
    "河水很清，能看见水底圆圆的石头和",
    "几条小虾。我们等了整整一个上午，",
    "浮标却一动也不动，我急得直跺脚。",
    "爸爸笑着说做什么事都要有耐心才行",
    "傍晚我们终于提着两条鲫鱼回了家。",
]
BROKEN, UNBROKEN = "\n".join(ROWS), "".join(ROWS)


def read(texts, confidence=0.8):
    return [
        Reading(text, confidence, tuple(Character(own, confidence, (0, 0, 1, 1)) for own in text))
        for text in texts
    ]


def labels(texts, transcription):
    return list(align(read(texts), transcription).labels)


def replaced(number, *texts):
    return [*ROWS[:number], *texts, *ROWS[number + 1 :]]


@pytest.mark.parametrize(
    "text",
    [
        BROKEN,
        UNBROKEN,
        "\ufeff" + "\r\n\r\n".join(ROWS),
        "　　" + "".join(ROWS[:4]) + "\n　　" + "".join(ROWS[4:]),
        "\n".join(textwrap.wrap(UNBROKEN, 15)),
        "\n".join(textwrap.wrap(UNBROKEN, 17)),
    ],
)
def test_any_line_breaks_give_the_same_labels(text):
    found = align(read(replaced(1, "河水很青,能看见水底园园的石头和")), text)
    assert (list(found.labels), found.unused, found.is_other_page) == (ROWS, (), False)


@pytest.mark.parametrize("text", [BROKEN, UNBROKEN])
def test_a_line_with_a_third_misread_is_kept(text):
    assert labels(replaced(3, "俘标却一功也不功，找急得真跺脚。"), text) == ROWS


def test_a_character_that_either_line_could_have_costs_both_unless_a_break_decides():
    texts = replaced(1, ROWS[1][:-1])
    found = align(read(texts), UNBROKEN)
    assert found.doubts == (None, Doubt.UNSURE_END, Doubt.UNSURE_END, None, None, None)
    assert found.unused == (ROWS[1] + ROWS[2],)
    assert labels(texts, BROKEN)[2] == ROWS[2]


def test_a_comma_that_starts_a_line_stays_there():
    rows = [*ROWS[:2], ROWS[2][:-1], "，" + ROWS[3], *ROWS[4:]]
    assert labels(rows, UNBROKEN) == rows


@pytest.mark.parametrize("text", [BROKEN, UNBROKEN])
def test_lines_that_the_text_leaves_out(text):
    found = align(read(["三年级作文纸", *ROWS[:3], "好", "", *ROWS[3:], "12"]), text)
    assert list(filter(None, found.labels)) == ROWS
    absent = Doubt.NOT_IN_TEXT
    assert list(filter(None, found.doubts)) == [absent, absent, Doubt.UNREAD, absent]


@pytest.mark.parametrize("text", [BROKEN, UNBROKEN])
def test_text_whose_line_was_not_found(text):
    found = align(read(replaced(2)), text)
    assert (list(found.labels), found.unused) == (replaced(2), (ROWS[2],))


@pytest.mark.parametrize("text", [BROKEN, UNBROKEN])
def test_lines_in_pieces_or_in_another_order(text):
    for texts in (
        replaced(1, ROWS[1][:7], ROWS[1][7:]),
        replaced(1, ROWS[1][7:], ROWS[1][:7]),
        [ROWS[number] for number in (0, 2, 1, 3, 5, 4)],
    ):
        assert labels(texts, text) == texts


def test_half_a_line_never_gets_the_whole_row():
    assert labels(replaced(4, ROWS[4][:-3]), BROKEN)[4] in (None, ROWS[4][:-3])


def test_words_that_the_typist_added_or_left_out():
    for typed in ("爸爸笑着说都要有耐心才行", "爸爸笑着摸摸我的头说做什么事都要有耐心才行"):
        assert labels(ROWS, "\n".join(replaced(4, typed))) == replaced(4, None)


def test_clear_ink_outweighs_a_reworded_text():
    text = "\n".join(replaced(4, "妈妈笑着讲做什么事都得有耐心才行"))
    assert align(read(ROWS, 0.999), text).doubts[4] == Doubt.DIFFERS


def test_labels_keep_the_characters_and_spaces_of_the_text():
    rows = ["We met Dr. Li at 9 o'clock,", "and he said “Hello” to us", "他说（ＯＫ），好的。"]
    texts = ["Wemet Dr.Li at 9 oclock，", 'and he sald "hello" to us', "他说(OK),好的."]
    assert labels(texts, " ".join(rows)) == rows
    assert labels(texts, "\n".join(textwrap.wrap(" ".join(rows), 18))) == rows


def test_rows_that_repeat_or_nearly_repeat():
    rows = ["我以后一定按时完成作业"] * 4 + [f"东山县河口镇第{n}小学" for n in "一二三"]
    assert labels([*rows[:5], "东山县河口镇第三小学", rows[6]], "\n".join(rows)) == rows


def test_another_pages_text_labels_nothing():
    found = align(read(ROWS), "冬天的夜里下了一场大雪，屋顶和小路都白了。\n我们在院子里堆雪人。")
    assert found.is_other_page
    assert set(found.doubts) == {Doubt.OTHER_PAGE}
    assert not any(found.labels)


def test_a_text_that_shares_some_sentences_labels_only_those():
    text = "".join(ROWS[:3]) + "后来下起了大雨，我们只好躲进亭子里。天黑以后雨停了，大家才回去。"
    assert labels(ROWS, text) == [*ROWS[:3], None, None, None]


@pytest.mark.parametrize(("texts", "text"), [([], BROKEN), (ROWS, " \n"), ([""], BROKEN), ([], "")])
def test_nothing_on_either_side(texts, text):
    found = align(read(texts), text)
    assert (found.labels, found.is_other_page) == ((None,) * len(texts), False)


def test_a_long_page():
    choose = random.Random(0).choices
    rows = ["".join(map(chr, choose(range(0x4E00, 0x5600), k=40))) for _ in range(60)]
    assert labels(rows, "\n".join(rows)) == rows


def docx(body, path="word/document.xml", prologue=""):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Type="r/officeDocument" Target="/{path}"/>'
            "</Relationships>",
        )
        archive.writestr(
            path,
            f'{prologue}<document xmlns="urn:w" xmlns:w="urn:w"><body>{body}</body></document>',
        )
        archive.writestr("word/header1.xml", f"<hdr><p>{run('页眉')}</p></hdr>")
    return content.getvalue()


def run(text):
    return f"<r><t>{text}</t></r>"


def field(kind):
    return f'<r><fldChar w:fldCharType="{kind}"/></r>'


def test_paragraphs_breaks_tabs_and_cells_in_order():
    first = "<p><pPr><tabs><tab/></tabs></pPr><r><t>甲</t><tab/><t>a b</t><br/><t>乙</t></r></p>"
    table = f"<tbl><tr><tc><p>{run('丙')}</p></tc><tc><p>{run('丁')}</p></tc></tr></tbl>"
    content = docx(f"{first}{table}<p>{run('戊')}</p>", "word/document2.xml")
    assert docx_text(content, "a.docx") == "甲\ta b\n乙\n丙\n丁\n戊"


def test_only_what_shows_with_changes_accepted():
    body = (
        f"<p><pPr><rPr><del/></rPr></pPr><ins>{run('春')}</ins>"
        f"<del><r><delText>冬</delText><br/></r></del><moveFrom>{run('秋')}</moveFrom></p>"
        f"<p><r><ruby><rt>{run('mián')}</rt><rubyBase>{run('眠')}</rubyBase></ruby></r>"
        f"{field('begin')}<r><instrText>IF</instrText></r>"
        f"{field('begin')}{field('separate')}{run('1')}{field('end')}"
        f"{field('separate')}{run('不')}{field('end')}<r><rPr><vanish/></rPr><t>隐</t></r>"
        f"<sdt><sdtContent><hyperlink>{run('觉晓')}</hyperlink></sdtContent></sdt></p>"
    )
    assert docx_text(docx(body), "a.docx") == "春眠不觉晓"


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (b"", "Save it again"),
        (docx("<p/>")[:-30], "Save it again"),
        (docx("<p>"), "Save it again"),
        (docx("<p>" * 5000 + "</p>" * 5000), "Save it again"),
        (docx("&a;", prologue='<!DOCTYPE d [<!ENTITY a "b">]>'), "Save it again"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "without a password"),
    ],
    ids=["empty", "cut", "not XML", "deep", "entities", "encrypted"],
)
def test_a_bad_document_is_named_with_its_remedy(content, remedy):
    with pytest.raises(DataError, match=rf"a\.docx.*{remedy}"):
        docx_text(content, "a.docx")


def test_an_oversized_document(monkeypatch):
    monkeypatch.setattr(limits, "XML_BYTES", 1000)
    with pytest.raises(DataError, match=r"a\.docx is too large"):
        docx_text(docx(run("字" * 1000)), "a.docx")
