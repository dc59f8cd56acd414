from dataclasses import replace
from xml.etree.ElementTree import fromstring

from hctr.records import PageLine, PageReading
from hctr.writers.alto import encode_alto
from hctr.writers.pagexml import encode_page_xml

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
    assert line.find("{*}Shape/{*}Polygon").get("POINTS") == "1,2 30,4 29,14 0,12"
    assert (line.find("{*}String").get("CONTENT"), line.find("{*}String").get("WC")) == (
        TEXT,
        "0.5000",
    )


def test_a_blank_page_is_still_a_document():
    for encode in (encode_page_xml, encode_alto):
        root = fromstring(encode(replace(PAGE, lines=())).encode())
        assert (len(root.findall(".//{*}Page")), root.findall(".//{*}TextLine")) == (1, [])
