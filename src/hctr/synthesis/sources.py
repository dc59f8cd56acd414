"""What new lines are made from: templates, and the isolated characters that the data lacks."""

import copy
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from hctr.alphabet import Alphabet
from hctr.data.store import Dataset
from hctr.data.tables import Table, TableWriter, to_row
from hctr.progress import track
from hctr.settings.data import SynthesizeSettings
from hctr.synthesis.boxes import estimate_boxes
from hctr.synthesis.fonts import open_fonts
from hctr.synthesis.glyph_sources import cut_glyphs, cuts_well, font_glyphs, on_white_paper
from hctr.synthesis.synthetic_set import SyntheticSet


def cuts_characters(settings: SynthesizeSettings, dataset: Dataset) -> bool:
    if settings.cut != "auto":
        return settings.cut
    return not len(dataset.glyphs) and cuts_well(dataset.train.strings("text"))


def write_sources(
    settings: SynthesizeSettings,
    lines: Table | None,
    cuts: bool,
    samples: Counter[str],
    wanted: set[str],
    folder: Path,
) -> dict[str, Any]:
    """`samples` counts the isolated characters that there are. Fonts fill up the `wanted` ones."""
    templates, glyphs = TableWriter(folder, "templates"), TableWriter(folder, "glyphs")
    if lines is not None:
        for line in map(lines.line, track(range(len(lines)), "Finding character boxes")):
            line = replace(line, image=on_white_paper(line.image))
            if line.boxes is None:
                line = replace(line, boxes=estimate_boxes(line.image, line.text))
            templates.add(to_row(line))
            for glyph in cut_glyphs(line) if cuts else ():
                glyphs.add(to_row(glyph))
                samples[glyph.text] += 1
        wanted = wanted - {" "}
        if any(samples[character] < settings.font_samples for character in wanted):
            fonts = open_fonts(settings.fonts)
            for glyph in font_glyphs(wanted, samples, settings.font_samples, fonts, settings.seed):
                glyphs.add(to_row(glyph))
    return {"templates": templates.finish(), "glyphs": glyphs.finish()}


def add_sources(stored: SyntheticSet, dataset: Dataset, lines: Table, folder: Path) -> SyntheticSet:
    """The set with further training lines, which `dataset` has already. Its files stay."""
    # The user's fonts need not be where a model trains.
    settings = SynthesizeSettings.model_validate(stored.manifest["settings"] | {"fonts": []})
    samples = dataset.glyphs.counts("text") + stored.tables["glyphs"].counts("text")
    cuts, wanted = cuts_characters(settings, dataset), set(lines.characters())
    real = lines if len(stored.templates) else None
    entries = write_sources(settings, real, cuts, samples, wanted, folder)
    joined = copy.copy(stored)
    joined.tables = stored.tables | {
        name: stored.tables[name].followed_by(Table(folder, own)) for name, own in entries.items()
    }
    joined.templates = joined.tables["templates"]
    characters = stored.alphabet.characters + dataset.alphabet.characters
    joined.alphabet = Alphabet(dict.fromkeys(characters))
    vars(joined).pop("synthesizer", None)
    return joined
