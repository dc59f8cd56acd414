"""Files made to exhaust a reader, by name. The limits benchmark times their refusal."""

import io
import struct
import tarfile
import zipfile
import zlib

import pyarrow as pa
from PIL import Image
from pyarrow.parquet import write_table


def _png(width, height):
    stream = io.BytesIO()
    Image.new("L", (1000, 1000), 255).save(stream, "PNG")
    header = b"IHDR" + struct.pack(">II", width, height) + stream.getvalue()[24:29]
    return (
        stream.getvalue()[:12]
        + header
        + struct.pack(">I", zlib.crc32(header))
        + stream.getvalue()[33:]
    )


def _zip(method=zipfile.ZIP_DEFLATED, size=64 << 20):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        archive.writestr("a.dgrl", bytes(size))
    return stream.getvalue()


def _tar():
    stream, entry = io.BytesIO(), tarfile.TarInfo("a.dgrl")
    entry.size = 64 << 20
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(bytes(entry.size)))
    return stream.getvalue()


def _nested(depth):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.zip", _nested(depth - 1) if depth else b"")
    return stream.getvalue()


def _parquet(rows):
    stream = io.BytesIO()
    write_table(pa.table({"path": pa.repeat("a.png", rows), "text": pa.repeat("b", rows)}), stream)
    return stream.getvalue()


def _page(*lines, count=1):
    return struct.pack("<i8s20shh3i", 36, b"DGR", b"GB", 2, 8, 100, 100, count) + b"".join(lines)


def _far_apart():
    dots = (b"a\0" + struct.pack("<4h", x, x, 1, 1) + b"\0" for x in (0, 8000))
    return struct.pack("<i", 2) + b"".join(dots)


def _laughs(root):
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    return f'<!DOCTYPE x [<!ENTITY e0 "ha">{entities}]><{root}>&e11;</{root}>'.encode()


_COVERING = (
    '<TextLine><Coords points="0,0 999,0 999,999 0,999"/>'
    "<TextEquiv><Unicode>a</Unicode></TextEquiv></TextLine>"
)
HOSTILE = {
    "huge.gnt": (lambda: struct.pack("<I2sHH", 10 + 65535**2, b"a\0", 65535, 65535), "claims"),
    "huge.dgrl": (lambda: _page(struct.pack("<i2s4i", 1, b"a\0", 0, 0, 60000, 60000)), "pixels"),
    "many.dgrl": (lambda: _page(bytes(20) * 100_000, count=100_000), "100000 lines"),
    "sparse.dgr": (lambda: _page(_far_apart() * 1000, count=1000), "lines cannot have"),
    "bomb.zip": (_zip, "would expand"),
    "bzip2.zip": (lambda: _zip(zipfile.ZIP_BZIP2), "would expand"),
    "bomb.tgz": (_tar, "would expand"),
    "nested.zip": (lambda: _nested(6), "other archives"),
    "commas.csv": (lambda: b"a.png,b\n" + b"," * (20 << 20), "characters"),
    "deep.json": (lambda: b'{"shapes":' + b"[" * 5_000_000, "nested too deeply"),
    "page.xml": (lambda: _laughs("PcGts"), "declares entities"),
    "alto.xml": (lambda: _laughs("alto"), "declares entities"),
    "rimes.xml": (lambda: _laughs("DocumentList"), "declares entities"),
    "tags.xml": (lambda: b"<alto>" + b"<a/>" * 2_000_000 + b"</alto>", "tags"),
    "large.xml": (lambda: b"<alto>" + b" " * (65 << 20) + b"</alto>", "larger than 64 MB"),
    "white.xml": (lambda: f"<PcGts><Page>{_COVERING * 9000}</Page></PcGts>".encode(), "times over"),
    "rows.txt": (lambda: b"a.png\tb\n" * 5_000_001, "rows"),
    "rows.parquet": (lambda: _parquet(5_000_001), "more than 5,000,000 rows"),
    "rows.jsonl": (lambda: b'{"path":"a.png"}' + b"\n" * 5_000_001, "more than 5,000,000 rows"),
    "long.csv": (lambda: b"white.png," + b"a" * 10_000_000, "characters"),
    "pixels.txt": (lambda: b"huge.png\ta", "pixels"),
    "huge.gt.txt": (lambda: b"a" * (2 << 20), "larger than 1 MB"),
    "lines.txt": (lambda: b"a01-000u-00 ok 1 1 1 1 1 1 a\n" * 1_000_000, "larger than 16 MB"),
    "1-0001-01.png": (lambda: _png(60_000, 60_000), "pixels"),
}


def write_hostile(folder, name):
    (folder / "white.png").write_bytes(_png(1000, 1000))
    (folder / "huge.png").write_bytes(_png(60_000, 60_000))
    (folder / name).write_bytes(HOSTILE[name][0]())
    return folder / name
