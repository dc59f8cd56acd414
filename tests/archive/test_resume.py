import json
import os
import shutil
from itertools import count
from pathlib import Path

import pytest

from benchmarks.resuming import read_with_kills, write_pages
from hctr import HctrError, Recognizer
from hctr.cli.app import main
from hctr.storage import s3
from hctr.storage.directory import StorageDir


def scan(name, *numbers):
    write_pages(Path("scans", name), *numbers)


def texts(folder="out"):
    return {x.name: x.read_text("utf-8").strip() for x in Path(folder).glob("[!.]*")}


def counts(summary):
    return summary.read, summary.skipped, len(summary.failed)


def test_a_name_stays_with_its_source_while_files_come_and_go(read):
    scan("b/1.png", 123)
    read()
    scan("a/1.png", 222)
    assert "--resume" in read(resume=False).failed[0].reason
    assert texts() == {"1.txt": "123", "1-2.txt": "222"}
    shutil.rmtree("scans/b")
    scan("0/1.PNG", 333)
    assert counts(read()) == (1, 1, 0)
    assert texts() == {"1.txt": "123", "1-2.txt": "222", "1-3.txt": "333"}
    assert counts(read([Path("scans/a/1.png").resolve(), "scans/a/../a"])) == (0, 1, 0)
    read(format="json")
    assert json.loads(Path("out/1-2.json").read_bytes())["image"] == "scans/a/1.png"


def test_only_what_is_new_changed_or_failed_is_read(read):
    scan("book.tif", 123, 222, 333)
    scan("book-p2.png", 444)
    scan("touched.png", 555)
    Path("scans/cut.png").write_bytes(b"\x89PNG")
    summary = read()
    assert counts(summary) == (5, 0, 1)
    assert (summary.failed[0].image, summary.failed[0].page) == ("scans/cut.png", 1)
    assert counts(read()) == (0, 5, 1)
    scan("cut.png", 666)
    scan("book.tif", 777, 888)
    Path("scans/touched.png").touch()
    Path("out/book-p2-2.txt").unlink()
    assert counts(read()) == (4, 1, 0)
    due = {"book": "777", "book-p2": "888", "book-p2-2": "444", "cut": "666", "touched": "555"}
    assert texts() == {f"{stem}.txt": text for stem, text in due.items()}


def test_a_change_that_keeps_size_and_time_is_seen(read):
    scan("a.bmp", 123)
    read()
    before = Path("scans/a.bmp").stat()
    scan("a.bmp", 222)
    os.utime("scans/a.bmp", ns=(before.st_atime_ns, before.st_mtime_ns))
    read()
    assert texts() == {"a.txt": "222"}


def test_other_options_and_models_read_again_but_not_over_a_correction(read, trained, caplog):
    scan("a.png", 123)
    scan("b.png", 222)
    read()
    Path("out/a.txt").write_text("mine")
    Path("choices.txt").write_text("123\n222\n")
    for choices, pages in (("", 1), ("", 0), ("333\n", 1)):
        Path("choices.txt").write_text(f"123\n222\n{choices}")
        summary = read(by=Recognizer.load("pretrained", finder="classical", choices="choices.txt"))
        assert (counts(summary), summary.corrected) == ((pages, 2 - pages, 0), 1)
    read()
    assert read(by=Recognizer.load(trained.good.model, finder="classical")).read == 1
    scan("a.png", 333)
    assert "was corrected" in read().failed[0].reason
    assert texts() == {"a.txt": "mine", "b.txt": "222"}
    assert counts(read(force=True)) == (1, 1, 0)
    assert (texts()["a.txt"], "--force replaces it" in caplog.text) == ("333", True)


def test_a_correction_back_to_an_earlier_reading_is_a_correction(read):
    for number in (123, 222):
        scan("a.png", number)
        read()
    Path("out/a.txt").write_text("123\n")
    assert (read().corrected, texts()) == (1, {"a.txt": "123"})


def test_a_folder_without_a_record_keeps_what_differs(read):
    scan("a.png", 123)
    scan("b.png", 222)
    read()
    shutil.rmtree("out/.hctr-read")
    Path("out/b.txt").write_text("corrected, or another page's")
    (refused,) = read().failed
    assert (refused.image, "not in the folder's record" in refused.reason) == ("scans/b.png", True)
    assert texts()["b.txt"] == "corrected, or another page's"
    Path("out/b.txt").unlink()
    assert counts(read()) == (1, 1, 0)


def test_a_damaged_record_costs_no_result(read):
    scan("a.png", 123)
    read()
    Path("out/a.txt").write_text("mine")
    next(Path("out/.hctr-read/results/text").glob("*/*.json")).write_text('{"files": [')
    assert (len(read().failed), texts()) == (1, {"a.txt": "mine"})
    Path("out/.hctr-read/record.json").write_text('{"format": "hctr-read", "version": 2}')
    with pytest.raises(HctrError, match="Upgrade"):
        read()


def test_moved_folders_are_known_again(read):
    scan("a/1.png", 123)
    scan("b/1.png", 222)
    read()
    Path("scans").rename("archive")
    assert counts(read("archive")) == (0, 2, 0)
    scan("a/1.png", 333)
    assert counts(read()) == (1, 0, 0)
    assert texts() == {"1.txt": "123", "1-2.txt": "222", "1-3.txt": "333"}


def test_names_in_gbk_and_long_ones(read):
    try:
        scan(os.fsdecode("扫描.png".encode("gbk")), 123)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    scan(f"{'长' * 83}.png", 222)
    assert counts(read(format="alto", overlay="seen")) == (2, 0, 0)
    assert counts(read(format="alto", overlay="seen")) == (0, 2, 0)


def test_an_overlay_is_of_the_present_page(read):
    scan("a.png", 123)
    read(overlay="seen")
    first = Path("seen/a.overlay.png").read_bytes()
    scan("a.png", 222)
    assert [read(overlay=own).read for own in (None, "seen", "seen")] == [1, 1, 0]
    assert Path("seen/a.overlay.png").read_bytes() != first


class Killed(BaseException):
    pass


@pytest.mark.parametrize("format", ["text", "markdown"])
def test_a_kill_before_any_one_write_loses_nothing(read, monkeypatch, format):
    scan("a/1.tif", 123, 222, 333)
    read(output="start", format=format)
    scan("a/1.tif", 444, 555)
    scan("0/1.png", 666)
    read(output=shutil.copytree("start", "due"), format=format)
    replace = Path.replace
    for last in count():
        writes = count()

        def dying(self, target, last=last, writes=writes):
            if next(writes) == last:
                raise Killed
            return replace(self, target)

        output = shutil.copytree("start", f"out{last}")
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            try:
                read(output=output, format=format)
                break
            except Killed:
                pass
        assert not read(output=output, format=format).failed
        assert texts(output) == texts("due")
    assert last > 10
    assert "555" in "".join(texts("due").values())


@pytest.mark.slow
def test_real_kills(tmp_path):
    found = read_with_kills(tmp_path, 50, 3, seed=1)
    assert (found.missing, found.surplus, found.renamed) == (0, 0, 0)
    assert found.kills
    assert found.last_summary.startswith(f"Pages: 0 read, {found.pages} done before")


def test_shards_give_what_one_process_gives_on_disk_and_on_s3(read, bucket):
    for number, name in enumerate(("a/1", "b/1", "c/1", "c/1-2", "c/2", "d/1", "d/2"), start=100):
        scan(f"{name}.png", number)
    for file in Path("scans").rglob("*.png"):
        StorageDir(bucket).put(file.as_posix(), file.read_bytes())
    read(output="whole")
    for root in (".", bucket):
        shards = [read(f"{root}/scans", f"{root}/out", shard=f"{n}/3").read for n in (3, 2, 1)]
        assert (sum(shards), max(shards) < 7) == (7, True)
        assert counts(read(f"{root}/scans", f"{root}/out")) == (0, 7, 0)
    remote = {name: StorageDir(bucket).get(f"out/{name}").decode().strip() for name in texts()}
    assert remote == texts() == texts("whole")
    assert len([url for url, _ in s3.list_objects(f"{bucket}/out") if "/." not in url]) == 7


def test_only_one_claim_of_a_name_holds(tmp_path, bucket):
    for folder in (StorageDir(str(tmp_path)), StorageDir(bucket)):
        folder.create("name", b"first")
        folder.create("name", b"second")
        assert folder.get("name") == b"first"


def test_the_command_names_doubtful_and_failed_pages(read, program):
    scan("a.png", 123)
    scan("blank.png", "")
    Path("scans/cut.png").write_bytes(b"\x89PNG")
    command = "read", "--page", "scans", "--model=pretrained", "--finder=classical", "--resume"
    assert "--output" in program(main)(*command, status=1).err
    assert "1 to N" in program(main)(*command, "--output=scans", "--shard=0/2", status=1).err
    printed = program(main)(*command, "--output=scans", status=1).err
    assert "2 read, 0 done before, 1 doubtful, 1 failed" in printed
    assert "Failed: scans/cut.png, page 1: " in printed
    scan("cut.png", 222)
    printed = program(main)(*command, "--output=scans").err
    assert "Doubtful: scans/blank.png, page 1: no writing" in printed
    assert ".hctr-read" not in program(main)("inspect", "scans", "--json").out
