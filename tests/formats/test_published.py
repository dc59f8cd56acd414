import contextlib
import datetime
import shutil

import pytest
from hypothesis import given, settings

from hctr.alphabet import normalize_text
from hctr.data.ground_truth import lines_in
from hctr.data.inspection import inspect_source
from hctr.data.splits import choose_validation
from hctr.errors import DataError
from hctr.evaluation.metrics import compare, summarize
from hctr.evaluation.results import _spreadsheet
from hctr.evaluation.scoring import score_lists
from hctr.imaging.clean_line import clean_line
from hctr.imaging.crop_and_scale import crop_to_ink
from hctr.imaging.loading import decode_image, encode_png
from hctr.settings.data import IngestSettings
from hctr.stages.ingest import ingest
from hctr.storage.archives import PASSWORD_VARIABLE
from hctr.storage.text_encodings import decode_text
from tests.formats.published import (
    FORMS,
    LINES,
    LIST,
    NAMES,
    TEXTS,
    sheet,
    table,
    with_lines,
    write,
    write_lmdb,
    write_parquet,
    zipped,
)
from tests.formats.test_limits import edits, mutated, seeded
from tests.paper import drawn

REFUSED = {
    "casia-zip-alz": "unalz",
    "char-folders-numbered": "folders are numbered",
    "csv-writer-as-text": "is titled as a text",
    "unread-archives-ignored": "unalz",
}


def read(location, **options):
    """The texts, and the problems joined."""
    texts = []
    try:
        return texts, " ".join(inspect_source(str(location), texts.append, **options)["problems"])
    except DataError as error:
        return texts, str(error)


def has_libarchive():
    with contextlib.suppress(OSError, AttributeError, TypeError):
        return bool(__import__("libarchive"))
    return False


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_texts_with_their_images(tmp_path, form):
    FORMS[form](tmp_path)
    lines = list(lines_in([str(tmp_path)]))
    assert [normalize_text(line.text, False) for line in lines] == TEXTS
    for line, true in zip(lines, LINES, strict=True):
        assert (clean_line(line.image).image == crop_to_ink(decode_image(true, "")).image).all()
    assert list(inspect_source(str(tmp_path))["passed_over"]) == [
        "by-product of the tool that made the labels"
    ] * (form == "lmdb")


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_gives_records_or_our_error(tmp_path, form):
    whole = (path := FORMS[form](tmp_path)).read_bytes()

    @settings(seeded, max_examples=25)
    @given(changes=edits, cut=edits)
    def check(changes, cut):
        path.write_bytes(
            mutated(whole, changes)[: int(cut[0][0] * len(whole)) if len(cut) == 1 else None]
        )
        texts, problems = read(tmp_path)
        assert all(isinstance(text, str) for text in texts)
        assert not problems or str(tmp_path) in problems

    check()


def test_every_sample_export(samples, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "pw")
    refused = REFUSED | ({} if has_libarchive() else {"7z": "7z x", "rar": "unrar x"})
    folders = sorted((samples / "exports").iterdir())
    assert len(folders) >= 30
    for folder in folders:
        texts, problems = read(folder / "data")
        if folder.name in refused:
            assert refused[folder.name] in problems, folder
        else:
            expected = (folder / "expected.txt").read_text("utf-8").splitlines()
            assert (sorted(texts), problems) == (sorted(expected), ""), folder


@pytest.mark.parametrize("with_libarchive", [True, False])
def test_a_password_comes_from_the_environment(samples, monkeypatch, with_libarchive):
    if not with_libarchive:
        monkeypatch.setattr("hctr.storage.archives._libarchive", lambda: None)
        assert "Unpack it with `unrar x`" in read(samples / "exports/rar/data")[1]
    folder = samples / "exports/zip-password/data"
    for password in ("", "wrong"):
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
        assert PASSWORD_VARIABLE in read(folder)[1]
    monkeypatch.setenv(PASSWORD_VARIABLE, "pw")
    assert len(read(folder)[0]) == 4


def test_every_file_is_accounted_for(tmp_path):
    data = with_lines(tmp_path / "data", "a.txt", LIST).parent
    for name in ("images/spare.png", "notes.docx", "more.alz", "images.rar"):
        write(data, name, b"?")
    summary = inspect_source(str(data))
    assert {why: own["files"] for why, own in summary["passed_over"].items()} == {
        "image that no label names": [str(data / "images/spare.png")],
        "file in no known format": [str(data / "notes.docx")],
        "archive that lies unpacked beside it": [str(data / "images.rar")],
    }
    with pytest.raises(DataError, match=r"more\.alz.*unalz"):
        ingest(IngestSettings(train=[str(data)]), tmp_path / "out")
    report = ingest(IngestSettings(train=[str(data)], skip_corrupt=True), tmp_path / "out")
    assert (report["passed_over"], report["faults"]) == (
        summary["passed_over"],
        summary["problems"],
    )


def test_an_archive_beside_its_unpacked_copy_counts_once(tmp_path):
    with_lines(tmp_path / "set", "a.txt", LIST)
    shutil.make_archive(str(tmp_path / "backup"), "gztar", tmp_path, "set")
    assert read(tmp_path) == (TEXTS, "")


def test_a_cut_tar_and_a_cut_lmdb_are_refused(tmp_path):
    for form, kept in (("tar", 4096), ("gz", -6), ("lmdb", 8192)):
        path = FORMS[form](tmp_path / form)
        path.write_bytes(path.read_bytes()[:kept])
        assert "again" in read(tmp_path / form)[1]


def test_splits_follow_the_names_of_files_and_folders(tmp_path):
    data = str(tmp_path / "test-of-hctr")
    write_parquet(tmp_path / data / "train-00000-of-00001.parquet")
    write_parquet(tmp_path / data / "validation.parquet", LINES[:2], TEXTS[:2])
    write_lmdb(tmp_path / data / "handwriting_test", LINES[:1], TEXTS[:1])
    for more, name in (({}, "test"), ({"val": [data], "test": {"own": [data]}}, "own")):
        report = ingest(IngestSettings(train=[data], **more), tmp_path / "out")
        assert {k: x["lines"] for k, x in report["splits"].items()} == {
            "train": 3,
            "val": 2,
            name: 1,
        }


def test_an_lmdb_in_an_archive(tmp_path):
    write(tmp_path, "a.zip", zipped("data.mdb", write_lmdb(tmp_path / "set").read_bytes()))
    assert read(tmp_path / "a.zip") == (TEXTS, "")


def test_two_columns_that_could_be_the_text(tmp_path):
    path = with_lines(tmp_path, "a.csv", table("path text 内容", NAMES, TEXTS[::-1], TEXTS))
    assert "'text' or '内容' could be the text. Name it in ingest.text_column" in read(path)[1]
    assert read(path, text_column="内容") == (TEXTS, "")
    path.write_text(table("path label 答案", NAMES, ["手写"] * 3, TEXTS))
    assert "'label' or '答案'" in read(path)[1]
    path.write_text(table("path writer", NAMES, ["w1"] * 3))
    assert read(path)[0] == []


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (lambda f: [write(f, f"{n}/a.png", LINES[n]) for n in (1, 2)], "shape of a line"),
        (lambda f: [write(f, f"{n}/a.png", encode_png(drawn("字"))) for n in (9, 10)], "numbered"),
        (
            lambda f: with_lines(f, "a.txt", f"{NAMES[0]} 12 7 130 5 44\n{NAMES[1]} 3 71 9 250 6"),
            "indices",
        ),
        (
            lambda f: with_lines(f, "a.xlsx", sheet([NAMES[0], datetime.date(2024, 5, 1)])),
            "as a date",
        ),
        (
            lambda f: [write(f, "A/p.png", encode_png(drawn("字"))), write(f, "a.json", "")],
            "is empty",
        ),
        (
            lambda f: with_lines(
                f, "a.csv", table("path 标签 内容", NAMES, ["手写"] * 3, [""] * 3)
            ),
            "could be",
        ),
        (lambda f: write_parquet(f / "a.parquet", texts=[1, 2, 3]), "holds int64, and no text"),
        (lambda f: write(f, "a.parquet", "version https://git-lfs"), "git lfs pull"),
    ],
)
def test_what_would_be_misread_names_its_cause(tmp_path, fill, cause):
    fill(tmp_path)
    texts, problems = read(tmp_path)
    assert (texts, cause in problems) == ([], True)


def test_ppocrlabels_list_of_checked_images(tmp_path):
    path = with_lines(tmp_path, "fileState.txt", f"{NAMES[0]}\t1\n{NAMES[1]}\t1\n")
    assert "Give its Label.txt" in read(path)[1]


def test_numbers_and_spaces_that_are_the_text_stay(tmp_path):
    for texts in (["138 0013 8000", "12", "7"], ["上海 北京", "New York", "a b"]):
        rows = "".join(f"{name}\t{text}\n" for name, text in zip(NAMES, texts, strict=True))
        assert read(with_lines(tmp_path, "a.txt", rows)) == (texts, "")


def test_invisible_characters_are_counted_and_cost_nothing(tmp_path, caplog):
    path = FORMS["invisible characters"](tmp_path)
    assert inspect_source(str(path))["skipped"] == {"invisible character": 9}
    report = ingest(IngestSettings(train=[str(path)], val=[str(path)]), tmp_path / "out")
    assert report["alphabet"] == len(set("".join(TEXTS)))
    assert summarize(score_lists(path, write(tmp_path, "b.txt", LIST), True))["cer"] == 0
    assert "9 invisible characters" in caplog.text


def test_scoring_our_own_spreadsheet_gives_the_evaluations_figure(tmp_path):
    pairs = [("=1+1", "1+1"), ("-5", "-5"), ("'=a", "=a"), ("'b", ""), ("上 海", "@ 海")]
    lines = [compare(*pair, f"-line{number}") for number, pair in enumerate(pairs)]
    path = write(tmp_path, "val.csv", _spreadsheet(lines))
    assert summarize(score_lists(path, path, True)) == summarize(lines)


def test_years_taken_for_writers_get_a_warning(caplog):
    years = ["2023"] * 3 + ["2024"] * 57
    assert sum(choose_validation(list(map(str, range(60))), years, 0.1)) == 57, "as released"
    assert "Validation gets 57 of 60 lines" in caplog.text


@pytest.mark.parametrize("text", ["안녕하세요", "서울특별시 종로구 세종대로", "한국어 손글씨 인식"])
def test_korean_is_not_taken_for_chinese(text):
    with pytest.raises(DataError, match="UTF-8"):
        decode_text(f"a.png\t{text}".encode("euc-kr"), "a.txt")


def test_short_chinese_in_gbk_is_not_taken_for_korean(samples):
    rows = (samples / "place-names/train.txt").read_text("utf-8").splitlines()
    texts = [row.partition("\t")[2][start:][:6] for row in rows for start in (0, 6)]
    refused = 0
    for text in texts:
        try:
            decode_text(text.encode("gb18030"), "a.txt")
        except DataError:
            refused += 1
    assert refused < 0.01 * len(texts)
