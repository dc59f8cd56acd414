"""What the synthesize stage wrote: stored lines and pages, and the recipe for fresh ones."""

from functools import cached_property
from pathlib import Path

from hctr.alphabet import Alphabet
from hctr.data.store import Dataset, Store
from hctr.errors import HctrError
from hctr.storage.atomic_files import fingerprint
from hctr.synthesis.line_synthesizer import LineSynthesizer
from hctr.synthesis.page_synthesizer import PageSynthesizer

CORPUS = "corpus.txt"


class SyntheticSet(Store):
    def __init__(self, folder: Path, dataset: Dataset) -> None:
        super().__init__(folder, "synthesize")
        if self.manifest["made_from"] != origin_of(dataset):
            raise HctrError(
                f"{folder} was made from other data than {dataset.folder} holds now. Run "
                "`dvc repro` or `hctr synthesize`."
            )
        self.lines, self.pages = self.tables["lines"], self.tables["pages"]
        self.templates = self.tables["templates"]
        self._dataset = dataset
        self.hash = fingerprint(self.manifest)
        self.alphabet = Alphabet(dataset.alphabet.characters + self.manifest["new_characters"])
        """The training data's, and the characters that only fonts supply."""

    @cached_property
    def synthesizer(self) -> LineSynthesizer:
        corpus = (self.folder / CORPUS).read_text(encoding="utf-8")
        glyphs = [self._dataset.glyphs, self.tables["glyphs"]]
        return LineSynthesizer(self.templates, glyphs, corpus, self.manifest["settings"]["writers"])

    def page_synthesizer(self) -> PageSynthesizer:
        return PageSynthesizer(self.synthesizer, self._dataset.train_pages)


def origin_of(dataset: Dataset) -> str:
    return fingerprint(dataset.train.hash, dataset.train_pages.hash, dataset.glyphs.hash)
