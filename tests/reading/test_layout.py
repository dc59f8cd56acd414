"""Pages as they come: what lies over the writing, what stands beside it, and tables."""

import json
from itertools import islice, pairwise

import numpy as np
import pytest
from PIL import Image

from hctr import Recognizer
from hctr.bundle.pretrained import open_pretrained
from hctr.cli.app import main
from hctr.data.ground_truth import lines_in
from hctr.imaging.clean_line import clean_line
from hctr.imaging.colour import to_gray
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.imaging.loading import decode_page
from hctr.layout.coloured_ink import separate_colours
from hctr.layout.tables import find_tables
from hctr.readers import open_reader
from hctr.reading.documents import PageRun
from tests.awkward import (
    BLUE,
    PURPLE,
    RED,
    blank,
    inked,
    photographed,
    printed,
    round_seal,
    showing_through,
    side_by_side,
    square_seal,
    stacked,
    table,
    watermarked,
    with_slice,
)
from tests.paper import POEM, PROSE, cer, drawn, ruled

TEXT = PROSE[:4]
LINES = [printed(text, 26) for text in TEXT]


@pytest.fixture(scope="module")
def reader():
    return open_reader(open_pretrained())


def texts(content):
    return [line.text for line in content.lines]


def blocks(content, *roles):
    return [(block.role, block.text) for block in content.blocks if block.role in roles]


def by_hand(text, size=26):
    """No two of its characters lean alike."""
    leans = np.random.default_rng(0).uniform(-14, 14, len(text))
    glyphs = (Image.fromarray(printed(character, size)) for character in text)
    return np.hstack(
        [x.rotate(by, Image.BICUBIC, fillcolor=255) for x, by in zip(glyphs, leans, strict=True)]
    )


@pytest.mark.parametrize(
    ("seal", "colour", "text"),
    [
        (round_seal(220), RED, "城南实验学校教务处"),
        (square_seal("现金收讫", 44), PURPLE, "现金收讫"),
    ],
    ids=["round", "square"],
)
def test_a_seal_is_set_apart_and_the_writing_under_it_is_read(reader, seal, colour, text):
    content = reader.read_content(photographed(inked(stacked(LINES), seal, 150, 70, colour)))
    assert texts(content) == TEXT
    assert blocks(content, "seal") == [("seal", text)]


def test_a_teachers_red_is_only_in_its_block_and_is_mentioned(tmp_path, program):
    page = inked(stacked(LINES), by_hand("字迹工整继续努力", 32), 200, 280, RED)
    Image.fromarray(photographed(page)).save(tmp_path / "essay.png")
    printed = program(main)("read", "--page", tmp_path / "essay.png", "--format", "json")
    (page,) = json.loads(printed.out)
    assert [line["text"] for line in page["lines"]] == TEXT
    assert {page["blocks"][line["block"]]["role"] for line in page["lines"]} == {"paragraph"}
    assert (page["blocks"][-1]["role"], page["blocks"][-1]["text"]) == (
        "correction",
        "字迹工整继续努力",
    )
    assert "1 × correction" in printed.err


@pytest.mark.parametrize(
    "page",
    [
        stacked([by_hand(text) for text in TEXT], colour=RED),
        inked(stacked(LINES), printed("关于放假的通知", 26), 190, 20, RED),
        inked(stacked(LINES), by_hand("回国", 30), 150, 280, BLUE),
        inked(stacked(LINES), ruled(np.full((340, 600), 255), range(60, 300, 51)), 0, 0, RED),
        inked(
            stacked(LINES),
            table([(r, c, 1, 1, []) for r in (0, 1) for c in (0, 1)], [90] * 2, [51] * 2)[..., 0],
            0,
            0,
            BLUE,
        ),
    ],
    ids=["all red", "red print", "blue writing", "red rules", "a blue table"],
)
def test_colour_that_is_the_pages_own_stays(page):
    assert separate_colours(photographed(page))[1] == []


@pytest.mark.parametrize(
    ("page", "role"),
    [
        (watermarked(stacked(LINES), "内部资料", 24, 30, (190,) * 3), "watermark"),
        (
            watermarked(stacked(LINES, margin=100), "内部资料请勿外传", 21, 0, (190,) * 3),
            "watermark",
        ),
        (showing_through(stacked(LINES, 2.2), stacked(LINES[::-1], 2.2), 150), "show_through"),
    ],
    ids=["aslant", "level", "the back"],
)
def test_pale_text_of_others_is_set_apart(reader, page, role):
    content = reader.read_content(page)
    assert cer(TEXT, texts(content)) < 0.02
    assert content.blocks[-1].role == role


def test_pencil_beside_ink_is_read(reader):
    page = inked(stacked(LINES, colour=(180,) * 3), LINES[0], 70, 70)
    assert texts(reader.read_content(photographed(page))) == TEXT


def test_two_columns_with_a_narrow_gutter(reader):
    sides = PROSE[:3] + POEM[:1], PROSE[3:] + POEM[1:2]
    left, right = (stacked([printed(text, 24) for text in own]) for own in sides)
    assert texts(reader.read_content(side_by_side(left, right, 22))) == sides[0] + sides[1]


def test_the_halves_of_a_verse_stay_one_line(reader):
    verse = [f"{POEM[i]}，{POEM[i - 1]}。" for i in range(4)]
    assert cer(verse, texts(reader.read_content(stacked([printed(x, 26) for x in verse])))) == 0


def test_columns_under_rows_come_from_the_right(reader):
    page = inked(blank(640, 620), stacked(LINES[:3])[..., 0], 0, 0)
    inked(page, drawn(POEM[:3], 50, 30, vertical=True, size=28), 0, 240)
    assert texts(reader.read_content(page)) == TEXT[:3] + POEM[:3]


def test_paragraphs_run_on_past_notes_and_numbers(reader):
    rows = ["　　" + PROSE[1][:15], PROSE[2], POEM[0], "　　" + PROSE[2][:15], PROSE[1], POEM[1]]
    page = stacked([printed(text, 24) for text in rows], margin=170)
    inked(page, printed("春游", 24), 350, 115)
    inked(page, printed("重点内容", 24), 35, 216)
    inked(page, printed("- 12 -", 20), 340, 520)
    content = reader.read_content(page)
    prose = [("paragraph", "".join(own).strip()) for own in (rows[:3], rows[3:])]
    assert blocks(content, "heading", "paragraph") == [("heading", "春游"), *prose]
    assert blocks(content, "note") == [("note", "重点内容")]
    assert len(blocks(content, "page_number")) == 1


def test_an_essay_sheet_is_no_table_and_its_counts_stay_out(reader, samples):
    path = samples / "natural-pages/essay104.png"
    content = reader.read_content(decode_page(path.read_bytes(), ""))
    assert content.tables == ()
    assert blocks(content, "count") == [("count", "200"), ("count", "320")]
    assert any("家怕奶奶不开心" in text for _, text in blocks(content, "paragraph"))


def crowded_page(samples, first, pitch):
    lines = list(islice(lines_in([str(samples / "place-names/val.txt")]), first, first + 10))
    images = [scale_to_height(clean_line(line.image).image, 52) for line in lines]
    return stacked(images, pitch), [line.text for line in lines]


def test_lines_that_overlap_are_parted(reader, samples, monkeypatch):
    # They leave holes among sure lines, and make a level page seem slanted.
    pages = [crowded_page(samples, *own) for own in ((20, 0.82), (30, 0.9), (50, 1))]

    def errors():
        return sum(cer(truths, texts(reader.read_content(page))) for page, truths in pages)

    parted = errors()
    monkeypatch.setattr("hctr.reading.page_steps.is_crowded", lambda _: False)
    assert parted < 0.5 * errors()


@pytest.mark.parametrize(("pitch", "is_lost"), [(0.82, True), (1.2, False)])
def test_writing_that_is_in_no_line_is_warned_of(reader, samples, caplog, pitch, is_lost):
    page, _ = crowded_page(samples, 40, pitch)
    list(PageRun(reader, [("a", [lambda: page])], print).pages())
    assert ("some ink among its lines is not read" in caplog.text) == is_lost


def cells_of(rows):
    return [(*place, [printed(text, 26) for text in own]) for *place, own in rows]


LEDGER = [
    (0, 0, 1, 3, ["三月份收支"]),
    (1, 0, 2, 1, ["办公用品", "以及邮费"]),
    (1, 1, 1, 1, ["168813"]),
    (1, 2, 1, 1, ["771120"]),
    (2, 1, 1, 1, []),
    (2, 2, 1, 1, ["007"]),
]


@pytest.mark.parametrize("degrees", [3, 98])
def test_a_table_with_spans_a_stamp_and_writing_over_its_border(reader, degrees):
    # The second column is narrower than its number.
    page = table(cells_of(LEDGER), [170, 92, 190], [52] * 3)
    inked(page, square_seal("收讫", 34), 380, 85, RED)
    content = reader.read_content(photographed(page, degrees))
    (found,) = content.tables
    assert (found.rows, found.columns) == (3, 3)
    cells = [(x.row, x.column, x.row_span, x.column_span, x.text.split()) for x in found.cells]
    assert cells == LEDGER
    assert [found.cells[x.cell].column for x in content.lines] == [0, 0, 0, 1, 2, 2]
    assert [block.role for block in content.blocks] == ["table", "seal"]


def test_red_alone_in_a_cell_is_an_entry(reader):
    page = inked(table(cells_of(LEDGER), [170, 150, 190], [52] * 3), by_hand("无"), 280, 182, RED)
    assert reader.read_content(page).tables[0].cells[4].text == "无"


def test_tables_of_other_kinds():
    def shapes(page):
        return [grid.shape for grid in find_tables(to_gray(page), 30)]

    plain = [(row, column, 1, 1, []) for row in range(4) for column in range(3)]
    page = table(plain, [200, 120, 160], [50] * 4)
    assert shapes(np.vstack([page, page])) == [(4, 3)] * 2
    assert shapes(photographed(table(plain, [200, 120, 160], [50] * 4, shade=190))) == [(4, 3)]
    page[:, :74] = page[:, -74:] = 255
    assert shapes(page) == [(4, 3)], "without its sides"
    squares = [(row, column, 1, 1, []) for row in range(4) for column in range(8)]
    assert shapes(table(squares, [40] * 8, [40] * 4)) == []
    assert shapes(ruled(np.full((400, 600), 255, np.uint8), range(40, 400, 45), [70, 540])) == []


def test_a_photographed_ledger(reader, samples):
    path = samples / "ledgers/1.jpg"
    (found,) = reader.read_content(decode_page(path.read_bytes(), "")).tables
    rows = [row.split(",") for row in path.with_suffix(".csv").read_text("utf-8-sig").splitlines()]
    truths, read = [text for row in rows for text in row], [cell.text for cell in found.cells]
    assert list(map(bool, read)) == list(map(bool, truths))
    assert cer(truths, [text.strip(".-=").replace(".", "") for text in read]) < 0.05


def test_an_upside_down_line_is_turned_or_warned_of(caplog):
    lines = [np.ascontiguousarray(np.rot90(printed(text, 40), 2)) for text in (POEM[0], "60000")]
    poem, _ = Recognizer.load("pretrained").read(lines)
    assert poem.text == POEM[0]
    assert poem.characters[0].box[0] > poem.characters[-1].box[2]
    assert "image 2 may be upside down" in caplog.text
    caplog.clear()
    assert Recognizer.load("pretrained").read(printed("007", 40))[0].text == "007"


@pytest.mark.parametrize(("gap", "below"), [(0.1, True), (0, True), (0, False)])
def test_a_neighbours_slice_is_erased(gap, below):
    line, neighbour = by_hand(PROSE[0], 40), by_hand(PROSE[1], 40)
    alone, cleaned = (
        clean_line(x).image for x in (line, with_slice(line, neighbour, 0.35, gap, below))
    )
    assert abs(len(cleaned) - len(alone)) <= 3


def test_a_slice_goes_from_lines_whose_other_edge_is_cropped_tightly(samples):
    lines = [x.image for x in islice(lines_in([str(samples / "place-names/val.txt")]), 0, 300, 5)]
    for line, neighbour in pairwise(lines):
        assert len(clean_line(with_slice(line, neighbour, 0.3, 0.1, False)).image) <= len(line)


def test_english_after_chinese_keeps_its_spaces(reader, samples):
    path = samples / "awkward-pages/stitched/english.png"
    read = texts(reader.read_content(decode_page(path.read_bytes(), "")))
    assert sum(text.count(" ") for text in read) >= 30  # of 33
