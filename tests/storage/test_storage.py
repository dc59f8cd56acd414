import pytest

from hctr.errors import HctrError
from hctr.storage.atomic_files import read_versioned, replacing_folder, write_json
from hctr.storage.cache import cached
from hctr.storage.directory import StorageDir


def test_a_failed_write_keeps_the_old_folder(tmp_path):
    write_json(tmp_path / "out/old.json", 1)
    with pytest.raises(ZeroDivisionError), replacing_folder(tmp_path / "out") as folder:
        write_json(folder / "new.json", 1 / 0)
    assert [path.name for path in tmp_path.rglob("*")] == ["out", "old.json"]


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    write_json(tmp_path / "a.json", {"format": "thing", "version": 2})
    with pytest.raises(HctrError, match=r"version 2.*Upgrade"):
        read_versioned(tmp_path / "a.json", "thing", 1, "")


@pytest.mark.parametrize("place", ["tmp_path", "bucket"])
def test_a_storage_dir_clears_only_its_own_files(place, request):
    root = StorageDir(str(request.getfixturevalue(place)))
    for name in ("a", "ab"):
        (root / name).put("file", name.encode())
    (root / "a").clear()
    assert [(root / name).get("file") for name in ("a", "ab")] == [None, b"ab"]


def test_a_cached_file_is_made_once_and_again_if_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("HCTR_CACHE", str(tmp_path))
    assert [cached("a", lambda own=own: own) for own in (b"one", b"two")] == [b"one", b"one"]
    next(tmp_path.iterdir()).write_bytes(b"on")
    assert cached("a", lambda: b"three") == b"three"
    monkeypatch.setenv("HCTR_CACHE", str(next(tmp_path.iterdir())))  # no folder
    assert cached("a", lambda: b"four") == b"four"
