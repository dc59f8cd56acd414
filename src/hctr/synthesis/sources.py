"""What new lines are made from: templates, and isolated characters cut out or drawn from fonts."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from hctr.alphabet import Alphabet
from hctr.data.augment import distort
from hctr.data.store import Dataset
from hctr.data.tables import Table, TableWriter, to_row
from hctr.imaging.loading import WHITE
from hctr.progress import track
from hctr.records import Glyph, Gray, Line
from hctr.settings.data import SynthesizeSettings
from hctr.synthesis.boxes import estimate_boxes
from hctr.synthesis.character_kinds import Kind, kind_of
from hctr.synthesis.fonts import EM, Font, open_fonts
from hctr.synthesis.synthetic_set import SyntheticSet

_FONT_WRITER = "font"


def cuts_well(texts: Sequence[str]) -> bool:
    """Chinese characters stand apart and are about equally wide. Letters and digits are not."""
    counts = Counter("".join(texts))
    return sum(n for c, n in counts.items() if kind_of(c) is Kind.WIDE) > counts.total() / 2


def on_white_paper(image: Gray) -> Gray:
    """So that characters from different lines can be pasted side by side."""
    paper = float(np.median(image[::2, ::2]))
    return (
        np.asarray(cv2.convertScaleAbs(image, alpha=WHITE / paper)) if 64 < paper < 250 else image
    )


def cut_glyphs(template: Line) -> Iterator[Glyph]:
    assert template.boxes is not None
    for character, (left, top, width, height) in zip(template.text, template.boxes, strict=True):
        ink = template.image[top : top + height, left : left + width]
        if ink.size and not character.isspace():
            yield Glyph(character, ink, template.writer)


def font_glyphs(
    characters: Iterable[str], samples: Counter[str], wanted: int, fonts: list[Font], seed: int
) -> Iterator[Glyph]:
    """Fills each character up to `wanted` samples, if a font has it."""
    for character in sorted(set(characters)):
        having = [font for font in fonts if character in font.characters]
        rng = np.random.default_rng([seed, ord(character)])
        for number in range(wanted - samples[character] if having else 0):
            image = _as_if_written(having[number % len(having)].draw(character), rng)
            if image.size:
                yield Glyph(character, image, _FONT_WRITER)


def _as_if_written(printed: Gray, rng: np.random.Generator) -> Gray:
    image = distort(np.pad(printed, ((0, 0), (EM // 4, EM // 4)), constant_values=WHITE), 1.3, rng)
    # Strokes across rise to the right, and a pen leaves round, even strokes.
    rise = rng.uniform(0, 0.18)
    shear = np.array([[1, 0, 0], [-rise, 1, rise * image.shape[1] / 2]])
    sheared = cv2.warpAffine(image, shear, image.shape[::-1], borderValue=(WHITE,))
    soft = cv2.GaussianBlur(WHITE - sheared, (0, 0), 0.9).astype(np.float32)
    ink = ((soft - rng.uniform(30, 75)) * 6).clip(0, WHITE).astype(np.uint8)
    left, top, width, height = cv2.boundingRect(ink)
    return np.asarray(WHITE - ink[top : top + height, left : left + width])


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
