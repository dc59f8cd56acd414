"""What the synthesize stage wrote: stored lines, and the recipe for making fresh ones."""

from functools import cached_property
from pathlib import Path

from hctr.data.store import Dataset, Store
from hctr.errors import HctrError
from hctr.files import fingerprint
from hctr.synthesis.lines import LineSynthesizer

CORPUS = "corpus.txt"


class SyntheticSet(Store):
    def __init__(self, folder: Path, dataset: Dataset) -> None:
        super().__init__(folder, "synthesize")
        if self.manifest["made_from"] != origin_of(dataset):
            raise HctrError(
                f"{folder} was made from other data than {dataset.folder} holds now. Run "
                "`dvc repro` or `hctr synthesize`."
            )
        self.lines, self.templates = self.tables["lines"], self.tables["templates"]
        self._glyphs = dataset.glyphs
        self.hash = fingerprint(self.manifest)

    @cached_property
    def synthesizer(self) -> LineSynthesizer:
        corpus = (self.folder / CORPUS).read_text(encoding="utf-8")
        writers = self.manifest["settings"]["writers"]
        return LineSynthesizer(self.templates, self._glyphs, corpus, writers)


def origin_of(dataset: Dataset) -> str:
    return fingerprint(dataset.train.hash, dataset.glyphs.hash)
