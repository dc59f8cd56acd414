import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hctr.alphabet import normalize_text
from hctr.data.sources import open_source
from hctr.formats.common.casia_labels import decode_label
from hctr.records import Glyph, Line, Page, Skip
from tests.casia_files import encode_gnt, encode_label, encode_page

INK = np.arange(48, dtype=np.uint8).reshape(4, 12)
BOXES = np.array([[0, 0, 5, 4], [5, 0, 7, 4]], np.int32)
FILES = {
    "a.gnt": encode_gnt([Glyph("汉", INK), Glyph("a", INK)]),
    "a.dgrl": encode_page([Line("", "汉a", INK)] * 2),
    "a.dgr": encode_page([Line("", "汉a", INK, boxes=BOXES)] * 2),
}


def records(path, content=None):
    if content is not None:
        path.write_bytes(content)
    with open_source(str(path)) as source:
        return [record for record in source.records() if not isinstance(record, Page)]


def page(*lines, bits=8):
    header = struct.pack("<i8s20shh3i", 36, b"DGR", b"GB", 2, bits, 99, 99, len(lines))
    return header + b"".join(lines)


@pytest.mark.parametrize(
    ("code", "character"),
    [
        (b"\xb0\xa1", "啊"),
        (b"A\0", "A"),
        (b"\x86\xaa", "啰"),
        (b"\xfd\xa3", "｝"),
        (b"\xff\xff", ""),
    ],
)
def test_labels(code, character):
    assert decode_label(code) == character


@pytest.mark.parametrize("code", [b"\0\0", b"ab", b"\xfe\xfe", b"\n\0"])
def test_a_code_that_is_no_character_is_refused(code):
    with pytest.raises(ValueError, match="not a GBK character"):
        decode_label(code)


def test_gnt_is_read_from_its_byte_layout(tmp_path):
    content = struct.pack("<I2sHH", 16, b"\xb0\xa1", 3, 2) + bytes(range(6))
    (glyph,) = records(tmp_path / "1001-c.gnt", content)
    assert (glyph.text, glyph.writer) == ("啊", "1001")
    assert glyph.image.tolist() == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize("suffix", ["dgr", "dgrl", "DGRL"])
@pytest.mark.parametrize("layout", ["a.dgr", "a.dgrl"])
def test_either_page_layout_is_read_under_either_suffix(tmp_path, layout, suffix):
    first, second = records(tmp_path / f"C001-P16.{suffix}", FILES[layout])
    assert (second.name, second.text, second.writer) == ("C001-P16-L2", "汉a", "C001")
    assert np.array_equal(first.image, INK)
    assert np.array_equal(first.boxes, BOXES if layout == "a.dgr" else None)


def test_dgr_with_negative_coordinates_and_garbage(tmp_path):
    line = struct.pack("<i", 2) + b"A\0" + struct.pack("<4h", -3, -2, 1, 1) + b"\x07"
    line += b"\xff\xff" + struct.pack("<4h", -2, 0, 1, 1) + b"\x09"
    garbage, read = records(tmp_path / "a.dgr", page(line))
    assert not garbage.is_fault
    assert (read.text, read.boxes.tolist()) == ("A", [[0, 0, 1, 1]])
    assert read.image.tolist() == [[7, 255, 255], [255, 255, 9]]


def test_one_bit_pages(tmp_path):
    line = struct.pack("<i2s4i", 1, b"A", 0, 0, 1, 9) + bytes([0b10000000, 0b10000000])
    (read,) = records(tmp_path / "a.dgrl", page(line, bits=1))
    assert read.image.tolist() == [[0, *[255] * 7, 0]]


def test_a_cut_gnt_keeps_its_whole_records_and_names_the_offset(tmp_path):
    glyph, fault = records(tmp_path / "cut.gnt", FILES["a.gnt"][:-1])
    assert glyph.text == "汉"
    assert "cut.gnt, byte 58: the file ends inside" in fault.message


@pytest.mark.parametrize("name", ["a.dgrl", "a.dgr"])
def test_a_page_cut_anywhere_is_a_fault(tmp_path, name):
    for size in range(len(FILES[name])):
        (fault,) = records(tmp_path / name, FILES[name][:size])
        assert fault.is_fault
        assert int(fault.message.split("byte ")[1].split(":")[0]) <= size


@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(changes=st.dictionaries(st.integers(0, 115), st.integers(0, 255), max_size=4))
def test_changed_bytes_give_records_or_named_faults(tmp_path, name, changes):
    content = bytearray(FILES[name])
    for offset, value in changes.items():
        content[offset] = value
    found = records(tmp_path / name, content)
    assert all(name in record.message for record in found if isinstance(record, Skip))
    assert all(record.image.size for record in found if not isinstance(record, Skip))


def test_the_real_page(samples):
    lines = records(samples / "casia-real/006-P16.dgrl")
    assert (len(lines), sum(len(line.text) for line in lines)) == (10, 278)
    assert lines[0].text.startswith("2006年8月")


def test_the_whole_alphabet_survives_decoding_and_folding(samples):
    characters = (samples / "casia-real/chars_list.txt").read_text("utf-8").split()
    assert len(characters) == 7373
    assert [normalize_text(decode_label(encode_label(c)), True) for c in characters] == characters
