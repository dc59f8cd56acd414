"""GNT: CASIA's isolated characters, one writer to a file."""

import struct
from collections.abc import Iterator

import numpy as np

from hctr import limits
from hctr.formats.common.casia_labels import decode_label
from hctr.records import Glyph, Record, Skip
from hctr.storage.data_files import DataFile

_HEADER = struct.Struct("<I2sHH")  # record size, label, width, height


def read_gnt(file: DataFile) -> Iterator[Record]:
    offset = 0
    with file.open() as stream:
        while header := file.read_from(stream, _HEADER.size, offset):
            if len(header) < _HEADER.size:
                raise file.fault(offset, "the file ends inside a character's header")
            size, code, width, height = _HEADER.unpack(header)
            if size != _HEADER.size + width * height or size > limits.GLYPH_PIXELS:
                raise file.fault(offset, f"a {width} × {height} character claims {size} bytes")
            pixels = file.read_from(stream, width * height, offset)
            if len(pixels) < width * height:
                raise file.fault(offset, "the file ends inside a character's bitmap")
            try:
                text = decode_label(code)
            except ValueError as error:
                # The record's size is sound, so those after it can still be read.
                yield Skip("bad label", str(file.fault(offset + 4, str(error))))
            else:
                if text and pixels:
                    yield Glyph(text, np.frombuffer(pixels, np.uint8).reshape(height, width))
                else:
                    yield Skip("garbage", f"{file.label}, byte {offset}", is_fault=False)
            offset += size
    if offset == 0:
        raise file.fault(0, "the file is empty")
