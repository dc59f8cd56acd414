from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest
from PIL import Image

from hctr.data.ground_truth import lines_in, pages_in
from hctr.records import PageLine, PageReading
from hctr.writers.alto import encode_alto
from hctr.writers.pagexml import encode_page_xml
from tests.support import as_checked
from tests.writers.readings import ledger, line_at, rectangle

TEXT = """a<b>&amp;"引"'号']]>"""
PAGE = PageReading(
    'x&"y\x01.png', 2, 200, 100, (PageLine(TEXT, 0.5, ((1, 2), (30, 4), (29, 14), (0, 12))),)
)


def test_page_xml():
    root = fromstring(encode_page_xml(PAGE).encode())
    assert root.tag.endswith("pagecontent/2019-07-15}PcGts")
    size = {"imageWidth": "200", "imageHeight": "100"}
    assert root.find("{*}Page").attrib == {"imageFilename": 'x&"y\ufffd.png', **size}
    (line,) = root.iterfind("{*}Page/{*}TextRegion/{*}TextLine")
    assert line.find("{*}Coords").get("points") == "1,2 30,4 29,14 0,12"
    assert float(line.find("{*}TextEquiv").get("conf")) == 0.5
    assert line.findtext("{*}TextEquiv/{*}Unicode") == TEXT


def test_alto():
    root = fromstring(encode_alto(PAGE).encode())
    assert root.tag.endswith("ns-v4#}alto")
    assert root.find("{*}Layout/{*}Page").get("PHYSICAL_IMG_NR") == "2"
    (line,) = root.iterfind("{*}Layout/{*}Page/{*}PrintSpace/{*}TextBlock/{*}TextLine")
    assert [line.get(name) for name in ("HPOS", "VPOS", "WIDTH", "HEIGHT")] == [
        "0",
        "2",
        "30",
        "12",
    ]
    assert line.find("{*}Shape/{*}Polygon").get("POINTS") == "1 2 30 4 29 14 0 12"
    assert (line.find("{*}String").get("CONTENT"), line.find("{*}String").get("WC")) == (
        TEXT,
        "0.5000",
    )


def test_a_blank_page_is_still_a_document():
    for encode in (encode_page_xml, encode_alto):
        root = fromstring(encode(replace(PAGE, lines=())).encode())
        assert (len(root.findall(".//{*}Page")), root.findall(".//{*}TextLine")) == (1, [])


def test_page_xml_has_blocks_in_order_and_cells():
    page = fromstring(encode_page_xml(ledger())).find("{*}Page")
    regions = {own.get("id"): own for own in page.findall("{*}TextRegion")}
    ordered = [regions[x.get("regionRef")] for x in page.iterfind(".//{*}RegionRefIndexed")]
    kinds = ["heading", "paragraph", None, None, None, "page-number"]
    assert [own.get("type") for own in ordered] == kinds
    assert ordered[4].get("custom") == "structure {type:count;}"
    seal, watermark = page.findall("{*}GraphicRegion")
    assert (seal.get("type"), seal.get("comments")) == ("stamp", "合同专用章")
    assert watermark.find("{*}Coords").get("points").startswith("0,620 ")
    cell = page.find("{*}TableRegion[@rows='2'][@columns='3']/{*}TextRegion[2]")
    place = {"rowIndex": "0", "columnIndex": "2", "rowSpan": "2", "colSpan": "1"}
    assert cell.find("{*}Roles/{*}TableCellRole").attrib == place
    assert cell.findtext("{*}TextEquiv/{*}Unicode") == "上\n<下>"


def test_alto_has_blocks_in_order_and_cells():
    root = fromstring(encode_alto(ledger()))
    tags, space = {x.get("ID"): x for x in root.find("{*}Tags")}, root.find(".//{*}PrintSpace")
    roles = [tags[own.get("TAGREFS").split()[0]].get("LABEL") for own in space]
    assert roles == [block.role for block in ledger().blocks]
    cell = space.find("{*}ComposedBlock/{*}TextBlock[2]")
    place = tags[cell.get("TAGREFS").split()[1]].get("DESCRIPTION")
    assert place == "row=0 column=2 row_span=2 column_span=1"
    assert [own.get("CONTENT") for own in cell.iterfind(".//{*}String")] == ["上", "<下>"]


def test_what_escriptorium_looks_for():
    lines = *ledger().lines, line_at("竖写", 760, 100, vertical=True)
    reading = replace(ledger("scans/a.png"), lines=lines)
    page, alto = fromstring(encode_page_xml(reading)), fromstring(encode_alto(reading))
    location = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"
    assert page.get(location).endswith("/2019-07-15/pagecontent.xsd")
    assert alto.get(location).endswith(" http://www.loc.gov/standards/alto/v4/alto-4-2.xsd")
    assert page.find("{*}Page").get("imageFilename") == alto.findtext(".//{*}fileName") == "a.png"
    found = page.findall("{*}Page/{*}TextRegion/{*}TextLine/{*}Baseline")  # and none deeper
    baselines = [own.get("points") for own in found]
    assert len(baselines) == len(lines)
    assert (baselines[0], baselines[-1]) == ("300,62 420,62", "760,100 760,180")
    spaced = [own.get("BASELINE") for own in alto.iterfind(".//{*}TextLine")]
    assert spaced == [own.replace(",", " ") for own in baselines]


@pytest.fixture
def scans(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    Image.new("L", (800, 900), 255).save(folder / "a.png")
    return folder


@pytest.mark.parametrize("encode", [encode_page_xml, encode_alto])
def test_each_line_is_read_back_once_from_another_folder(scans, encode):
    (output := scans.with_name("results")).mkdir()
    (output / "a.xml").write_text(encode(reading := ledger("scans/a.png")), "utf-8")
    as_checked(output)
    texts = [line.text for line in lines_in([str(output)])]
    assert sorted(texts) == sorted(line.text for line in reading.lines)


@pytest.mark.parametrize("name", ["a.xml", "page/a.xml", "a.rendered.xml"])
def test_a_correction_wins_over_our_reading_and_a_transcription_over_both(scans, name):
    (scans / "page").mkdir()
    (scans / "a.page.xml").write_text(encode_page_xml(ledger("a.png")), "utf-8")
    (scans / "a.alto.xml").write_text(encode_alto(ledger("a.png")), "utf-8")
    corrected = PageReading("a.png", 1, 800, 900, (line_at("改过", 40, 120),))
    (scans / name).write_text(encode_page_xml(corrected).replace(">hctr", ">Ana"), "utf-8")
    assert [page.texts for page in pages_in([str(scans)])] == [("改过",)]
    (scans / "a.gt.txt").write_text("抄\n写", "utf-8")
    assert [page.texts for page in pages_in([str(scans)])] == [("抄", "写")]


def test_an_outline_within_another_is_read_once(scans):
    whole, slope = line_at("春眠不觉晓", 40, 120), line_at("处处闻啼鸟夜来风雨声", 40, 300, 30)
    lines = (
        line_at("不觉", 120, 120),
        *(whole, whole, slope),
        PageLine("添", 1, rectangle(60, 102, 80, 120)),  # other text
        line_at("处", 300, 310),  # only within the box around the slope
    )
    (scans / "a.xml").write_text(encode_alto(PageReading("a.png", 1, 800, 900, lines)), "utf-8")
    as_checked(scans)
    assert [line.text for line in lines_in([str(scans)])] == [whole.text, slope.text, "添", "处"]
