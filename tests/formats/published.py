"""Small sets in the forms in which handwriting is published. Each function fills a folder."""

import base64
import csv
import io
import json
import tarfile
import zipfile

import lmdb
import numpy as np
import openpyxl
import pyarrow as pa
from PIL import Image
from pyarrow import parquet

from hctr.imaging.loading import encode_png
from tests.paper import POEM, drawn

TEXTS = POEM[:3]
NAMES = [f"w{number}-a.png" for number in range(3)]
LINES = [encode_png(drawn([text])[55:105, 70:370]) for text in TEXTS]
PAGE = drawn(TEXTS)
BOXES = [(75, 55 + 70 * row, 365, 105 + 70 * row) for row in range(3)]
POLYGONS = [[(a, b), (c, b), (c, d), (a, d)] for a, b, c, d in BOXES]
FLAT = [np.ravel(polygon).tolist() for polygon in POLYGONS]
LIST = "".join(f"{name}\t{text}\n" for name, text in zip(NAMES, TEXTS, strict=True))


def write(folder, name, content):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, str | bytes):
        content = json.dumps(content, ensure_ascii=False)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def with_lines(folder, name, content):
    for image, line in zip(NAMES, LINES, strict=True):
        write(folder, f"images/{image}", line)
    return write(folder, name, content)


def with_page(folder, name, content, image="p.png"):
    write(folder, image, encode_png(PAGE))
    return write(folder, name, content)


def table(titles, *columns):
    csv.writer(stream := io.StringIO()).writerows([titles.split(), *zip(*columns, strict=True)])
    return stream.getvalue()


def write_parquet(path, images=LINES, texts=TEXTS, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {"image": [{"bytes": image, "path": None} for image in images], "text": texts}
    parquet.write_table(pa.table(columns), path, **options)
    return path


def write_lmdb(folder, images=LINES, texts=TEXTS):
    folder.mkdir(parents=True, exist_ok=True)
    with lmdb.open(str(folder), map_size=1 << 33) as database, database.begin(write=True) as store:
        for number, (image, text) in enumerate(zip(images, texts, strict=True), start=1):
            store.put(b"image-%09d" % number, image)
            store.put(b"label-%09d" % number, text.encode())
        store.put(b"num-samples", b"%d" % number)
    return folder / "data.mdb"


def sheet(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _tar(mode):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode=mode) as archive:
        for name, content in zip([*NAMES, "a.txt"], [*LINES, LIST.encode()], strict=True):
            entry = tarfile.TarInfo(f"./图/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def _each(make, *more):
    return [make(*own) for own in zip(TEXTS, *more, strict=True)]


def _rows(make, *more):
    return "\n".join(_each(make, *more))


def _page_xml(make):
    return f'<PcGts><Page imageFilename="p.png">{_rows(make, BOXES)}</Page></PcGts>'


def _unicode(text):
    return f"<TextEquiv><Unicode>{text}</Unicode></TextEquiv>"


def _on_baseline(text, box):
    baseline = f'<Baseline points="80,{box[3] - 6} 360,{box[3] - 6}"/>'
    return f"<TextLine>{baseline}{_unicode(text)}</TextLine>"


def _in_words(text, box):
    outline = f'<Coords points="75,{box[1]} 365,{box[1]} 365,{box[3]} 75,{box[3]}"/>'
    words = "".join(f"<Word>{_unicode(word)}</Word>" for word in (text[:2], text[2:]))
    return f"<TextLine>{outline}{words}</TextLine>"


def _alto_on_tiff(folder):
    first, *rest = (Image.fromarray(drawn([text])) for text in TEXTS)
    first.save(folder / "doc.tif", save_all=True, append_images=rest)
    line = '<Page><TextLine BASELINE="80 100 360 100"><String CONTENT="{}"/></TextLine></Page>'
    return write(folder, "doc.xml", f"<alto><Layout>{_rows(line.format)}</Layout></alto>")


def _labelme(make, **more):
    shape = lambda text, box: make(text) | {"points": [box[:2], box[2:]], "shape_type": "rectangle"}  # noqa: E731
    return {"shapes": _each(shape, BOXES), "imagePath": "..\\p.png", **more}


def _indices(folder):
    characters = sorted(set("".join(TEXTS)))
    write(folder, "chars.txt", "\n".join(["blank", *characters]))
    row = lambda text, name: " ".join([name, *(str(characters.index(c) + 1) for c in text)])  # noqa: E731
    return with_lines(folder, "train.txt", _rows(row, NAMES))


def _label_studio(text, box):
    x, y, right, bottom = (np.array(box) * 100 / (PAGE.shape[::-1] * 2)).tolist()
    shape = {"x": x, "y": y, "width": right - x, "height": bottom - y, "text": [text]}
    size = {"original_width": PAGE.shape[1], "original_height": len(PAGE)}
    return {"id": text, "value": shape} | size


FORMS = {
    "parquet": lambda f: write_parquet(f / "a.parquet"),
    "lmdb": write_lmdb,
    "jsonl": lambda f: with_lines(
        f, "metadata.jsonl", _rows(lambda t, n: json.dumps({"text": t, "file_name": n}), NAMES)
    ),
    "json list": lambda f: with_lines(
        f, "a.json", _each(lambda t, n: {"img": n, "label": t}, NAMES)
    ),
    "json by path": lambda f: with_lines(f, "a.json", dict(zip(NAMES, TEXTS, strict=True))),
    "mmocr": lambda f: with_lines(
        f,
        "a.json",
        {"data_list": _each(lambda t, n: {"img_path": n, "instances": [{"text": t}]}, NAMES)},
    ),
    "mmocr pages": lambda f: with_page(
        f,
        "a.json",
        {
            "data_list": [
                {
                    "img_path": "p.png",
                    "instances": _each(lambda t, x: {"text": t, "polygon": x}, FLAT),
                }
            ]
        },
    ),
    "xlsx": lambda f: with_lines(
        f,
        "a.xlsx",
        sheet(["标注"], [], ["序号", "内容", "图片"], *zip((1, 2, 3), TEXTS, NAMES, strict=True)),
    ),
    "xlsx without titles": lambda f: with_lines(
        f, "a.xlsx", sheet(*zip(NAMES, TEXTS, strict=True))
    ),
    "hccdoc": lambda f: with_page(
        f,
        "a.json",
        {
            "annotations": {
                "WS": [
                    {
                        "file_path": "A/p.png",
                        "gt": _each(lambda t, x: {"text": t, "point": x}, FLAT),
                    }
                ]
            }
        },
        "image/A/p.png",
    ),
    "paddleocr": lambda f: with_page(
        f,
        "a.txt",
        "p.png\t" + json.dumps(_each(lambda t, x: {"transcription": t, "points": x}, POLYGONS)),
    ),
    "label studio": lambda f: with_page(
        f,
        "a.json",
        [
            {
                "annotations": [{"result": _each(_label_studio, BOXES)}],
                "data": {"ocr": "/data/upload/1/0123abcd-p.png"},
            }
        ],
    ),
    "labelme": lambda f: with_page(f, "json/p.json", _labelme(lambda t: {"label": t})),
    "labelme, described and embedded": lambda f: write(
        f,
        "p.json",
        _labelme(
            lambda t: {"label": "text", "description": t},
            imageData=base64.b64encode(encode_png(PAGE)).decode(),
        ),
    ),
    "icdar": lambda f: with_page(
        f, "ch4_gt/gt_p.txt", _rows(lambda t, x: f"{str(x)[1:-1]},{t}", FLAT), "images/p.png"
    ),
    "rctw": lambda f: with_page(f, "p.txt", _rows(lambda t, x: f'{str(x)[1:-1]},0,"{t}"', FLAT)),
    "rctw from a spreadsheet": lambda f: with_page(
        f, "p.txt", _rows(lambda t, x: ";".join([*map(str, x), "1", t, ""]), FLAT)
    ),
    "page baselines": lambda f: with_page(f, "p.xml", _page_xml(_on_baseline)),
    "page words": lambda f: with_page(f, "p.xml", _page_xml(_in_words)),
    "alto on one tiff": _alto_on_tiff,
    "tar": lambda f: write(f, "a.tar", _tar("w")),
    **{
        kind: lambda f, kind=kind: write(f, f"a.tar.{kind}", _tar(f"w:{kind}"))
        for kind in ("gz", "bz2", "xz")
    },
    "tar in a zip in a zip": lambda f: write(
        f, "a.zip", zipped("b.zip", zipped("c.tgz", _tar("w:gz")))
    ),
    "category before the text": lambda f: with_lines(
        f, "a.csv", table("文件名 标签 内容", NAMES, ["手写"] * 3, TEXTS)
    ),
    "class number before the text": lambda f: with_lines(
        f, "a.csv", table("path label text", NAMES, (4, 5, 6), TEXTS)
    ),
    "id before the path": lambda f: with_lines(
        f,
        "a.csv",
        table("id image_url text", range(3), [f"https://x.invalid/{n}?a=1" for n in NAMES], TEXTS),
    ),
    "indices": _indices,
    "spelt out": lambda f: with_lines(f, "a.txt", _rows(lambda t, n: f"{n}\t{' '.join(t)}", NAMES)),
    "invisible characters": lambda f: with_lines(
        f, "a.txt", LIST.replace("\t", "\t\u200b").replace("\n", "\ufe0f\u202c\n")
    ),
}
