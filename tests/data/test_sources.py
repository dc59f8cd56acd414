import io
import shutil
import zipfile
from pathlib import Path

import pytest

from hctr.data.inspection import inspect_source
from hctr.data.sources import paths_read_by
from hctr.errors import DataError, HctrError
from hctr.storage import s3
from tests.support import write_list


def texts(location):
    found = []
    assert inspect_source(str(location), found.append)["problems"] == []
    return found


def test_quotes_in_a_text_stay_and_an_empty_list_is_a_problem(tmp_path):
    path, _ = write_list(tmp_path, 1)
    path.write_text('images/w900-0.png\t"一" <b>"\n', "utf-8")
    assert texts(path) == ['"一" <b>"']
    path.write_text("\n")
    assert "lines.txt is empty" in inspect_source(str(path))["problems"][0]


def test_every_bad_row_is_listed_with_its_line(tmp_path):
    path, _ = write_list(tmp_path, 2)
    (tmp_path / "bad.png").write_text("not an image")
    with path.open("a", encoding="utf-8") as stream:
        stream.write("no tab here\nmissing.png\t一\nbad.png\t二\nbad.png\t二\t0.9\n")
    summary = inspect_source(str(path))
    assert summary["lines"] == 4  # those whose images are bad have a text too
    assert [p.split(", line ")[1][0] for p in summary["problems"]] == ["3", "4", "5", "6"]


def test_archives_are_read_without_their_clutter(tmp_path):
    _, expected = write_list(tmp_path / "set")
    (tmp_path / "set/README.txt").write_text("About this data")
    archive = shutil.make_archive(str(tmp_path / "set"), "zip", tmp_path, "set")
    with zipfile.ZipFile(archive, "a") as extra:
        extra.writestr("__MACOSX/set/._a.gnt", b"junk")
    assert texts(archive) == expected


def test_wrong_locations_say_what_is_wrong(tmp_path):
    with pytest.raises(DataError, match="holds no data"):
        texts(tmp_path)
    with pytest.raises(DataError, match="nothing does not exist"):
        texts(tmp_path / "nothing")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(DataError, match=r"cut\.zip.*Download it again"):
        texts(tmp_path / "cut.zip")


def test_a_list_depends_on_its_images_but_never_on_the_workspace(tmp_path):
    path, _ = write_list(tmp_path, 1)
    assert paths_read_by("lines.txt", tmp_path) == ["lines.txt", "images"]
    (tmp_path / "a.png").touch()
    path.write_text("a.png\tx\n")
    assert paths_read_by("lines.txt", tmp_path) == ["lines.txt", "a.png"]


def test_s3_lists_prefixes_and_archives(tmp_path, bucket):
    _, expected = write_list(tmp_path / "set")
    shutil.make_archive(str(tmp_path / "set"), "zip", tmp_path / "set")
    for file in filter(Path.is_file, tmp_path.rglob("*")):
        s3.upload(f"{bucket}/{file.relative_to(tmp_path)}", io.BytesIO(file.read_bytes()))
    for location in ("set", "set/", "set/lines.txt", "set.zip"):
        assert texts(f"{bucket}/{location}") == expected


def test_s3_listing_goes_past_the_first_page(bucket):
    pages = []

    def two_to_a_page(params, **_):
        params["MaxKeys"] = 2
        pages.append(params)

    s3._client().meta.events.register("before-parameter-build.s3.ListObjectsV2", two_to_a_page)
    for number in range(5):
        s3._client().put_object(Bucket=bucket.removeprefix("s3://"), Key=f"many/{number}")
    assert (len(s3.list_objects(f"{bucket}/many")), len(pages)) == (5, 3)


def test_s3_requests_are_tried_again(bucket):
    from botocore.exceptions import EndpointConnectionError

    failures = [EndpointConnectionError(endpoint_url=bucket)] * 2

    def drop_the_connection(**_):
        if failures:
            raise failures.pop()

    s3.upload(f"{bucket}/a", io.BytesIO(b"a"))
    s3._client().meta.events.register("before-send.s3", drop_the_connection)
    assert len(s3.list_objects(bucket)) == 1
    assert not failures


def test_a_missing_bucket_is_named(bucket):
    with pytest.raises(HctrError, match=r"-gone/data.*NoSuchBucket"):
        texts(f"{bucket}-gone/data")


def test_a_link_that_loops_counts_nothing_twice(tmp_path):
    _, expected = write_list(tmp_path)
    (tmp_path / "again").symlink_to(tmp_path)
    assert texts(tmp_path) == expected


def test_archives_from_chinese_windows_and_nested_ones(tmp_path):
    write_list(tmp_path, 1)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "images/w900-0.png", "XXXX.png")
        archive.writestr("lines.txt", "图片.png\t字\n")
    # Python would store the name as UTF-8, and say so.
    content = (tmp_path / "a.zip").read_bytes().replace(b"XXXX", "图片".encode("gbk"))
    (tmp_path / "a.zip").write_bytes(content)
    assert texts(tmp_path / "a.zip") == ["字"]
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("a.zip", content)
    assert texts(tmp_path / "b.zip") == ["字"]
