from importlib.resources import files

import pytest

from hctr.data.store import Dataset
from hctr.errors import DataError
from hctr.settings.data import IngestSettings, ScreenSettings
from hctr.stages.ingest import ingest
from hctr.synthesis.screen_text import ScreenGenerator, screen_alphabet


def test_the_papers_alphabet_lengths_and_a_validation_set_of_its_own(tmp_path):
    assert len(set(screen_alphabet())) == 3851
    ingest(IngestSettings(screen={"lines": 300, "val_lines": 20, "spaces": True}), tmp_path / "a")
    dataset = Dataset(tmp_path / "a")
    texts = dataset.train.strings("text")
    assert {len(text) for text in texts} == set(range(4, 11))
    assert set("".join(texts)) <= {*screen_alphabet(), " "}
    assert not set(texts) & set(dataset.val.strings("text"))
    assert dataset.train.heights.min() < 16 < dataset.train.heights.max()


def test_chosen_characters_replace_the_first_level():
    lines = ScreenGenerator(ScreenSettings(characters="漢字 字\n"))._lines("train", 40)
    assert {c for line in lines for c in line.text if "一" <= c <= "鿿"} == {"漢", "字"}


def test_fonts_are_checked(tmp_path):
    latin = str(files("matplotlib") / "mpl-data/fonts/ttf/DejaVuSans.ttf")
    with pytest.raises(DataError, match=r"No font .* has these 3,7\d\d characters: 啊阿"):
        ScreenGenerator(ScreenSettings(fonts=latin))
    (tmp_path / "a.ttf").write_text("not a font")
    with pytest.raises(DataError, match=r"a\.ttf cannot be read as a font"):
        ScreenGenerator(ScreenSettings(fonts=str(tmp_path)))
