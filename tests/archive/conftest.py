from pathlib import Path

import pytest

from hctr import Recognizer


@pytest.fixture(scope="session")
def recognizer():
    return Recognizer.load("pretrained", finder="classical")


@pytest.fixture
def read(recognizer, tmp_path, monkeypatch):
    """From scans into out, with --resume."""
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()

    def read(images="scans", output="out", by=recognizer, **options):
        return by.read_archive(images, output, **{"resume": True} | options)

    return read
