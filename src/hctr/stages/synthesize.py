"""Synthesize: templates from the training lines, stored new lines and pages, a contact sheet."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from hctr import limits
from hctr.alphabet import normalize_text
from hctr.data.store import Dataset, write_manifest
from hctr.data.tables import Table, TableWriter
from hctr.errors import DataError
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.imaging.loading import encode_png
from hctr.layout.overlay import draw_overlay
from hctr.progress import progress_bar
from hctr.records import Gray, Line
from hctr.settings.data import SynthesizeSettings
from hctr.storage.atomic_files import fingerprint, replacing_folder
from hctr.storage.data_files import file_at
from hctr.synthesis.fonts import packaged_fonts
from hctr.synthesis.line_synthesizer import LineSynthesizer
from hctr.synthesis.parallel import Maker, make_rows
from hctr.synthesis.sources import cuts_characters, write_sources
from hctr.synthesis.synthetic_set import CORPUS, origin_of

SHEET, SAMPLE_PAGE = "contact-sheet.png", "sample-page.png"
_SHEET_PAIRS = 8
log = logging.getLogger(__name__)
_LINE_HEIGHT, _CAPTION_SIZE, _MARGIN = 56, 18, 8
_ROW_HEIGHT = _LINE_HEIGHT + _CAPTION_SIZE + 2 * _MARGIN


def synthesize(settings: SynthesizeSettings, data: Path, output: Path) -> dict[str, int]:
    """Returns the number of rows in each table."""
    dataset = Dataset(data)
    cuts = cuts_characters(settings, dataset)
    is_possible = cuts or bool(len(dataset.glyphs))
    if not is_possible:
        log.info("There are no isolated characters and none are cut, so nothing is synthesised.")
    elif settings.pages and not len(dataset.train_pages):
        raise DataError(
            "synthesize.pages needs real pages to take their sizes from, and the training data has "
            "only lines. Add pages, or set it to 0."
        )
    with replacing_folder(output) as folder:
        texts = {
            path: normalize_text(file_at(path).text(limits.CORPUS_BYTES), dataset.fold_full_width)
            for path in (settings.corpus if is_possible else [])
        }
        wanted = set(dataset.alphabet.characters).union(*texts.values())
        real, samples = dataset.train if is_possible else None, dataset.glyphs.counts("text")
        tables = write_sources(settings, real, cuts, samples, wanted, folder)
        glyphs = [dataset.glyphs, Table(folder, tables["glyphs"])]
        drawable = {character for table in glyphs for character in table.categories("text")[0]}
        corpus = "".join(_only(drawable, text, path) for path, text in texts.items())
        (folder / CORPUS).write_text(corpus, encoding="utf-8")
        writers = {kind: TableWriter(folder, kind) for kind in ("lines", "pages")}
        if is_possible:
            templates = Table(folder, tables["templates"])
            lines = LineSynthesizer(templates, glyphs, corpus, settings.writers)
            maker = Maker(lines, dataset.train_pages, settings)
            for kind, count in (("lines", settings.lines), ("pages", settings.pages)):
                with progress_bar(f"Synthesising {kind}") as update:
                    for done, row in enumerate(make_rows(maker, count, kind == "pages")):
                        writers[kind].add(row)
                        update(done / count, "")
            _write_examples(maker, folder)
        tables |= {kind: writer.finish() for kind, writer in writers.items()}
        write_manifest(
            folder,
            tables,
            made_from=origin_of(dataset),
            settings=settings.model_dump(mode="json", exclude={"workers"}),
            corpus=fingerprint(corpus),
            new_characters="".join(sorted(drawable - set(dataset.alphabet.characters))),
        )
    return {name: entry["rows"] for name, entry in tables.items()}


def _only(drawable: set[str], text: str, path: str) -> str:
    if kept := text.translate(dict.fromkeys(map(ord, set(text) - drawable))):
        return kept
    raise DataError(
        f"{path} has none of the isolated characters of the training data. Choose another "
        "text for synthesize.corpus, or none for random order."
    )


def _write_examples(maker: Maker, folder: Path) -> None:
    shown = []
    for index, line in map(maker.pair, range(_SHEET_PAIRS)):
        template = maker.lines.templates.line(index)
        shown += [(template, f"template {template.name}"), (line, line.text)]
    (folder / SHEET).write_bytes(encode_png(_contact_sheet(shown)))
    if len(maker.real_pages):
        page = maker.page(0)
        (folder / SAMPLE_PAGE).write_bytes(draw_overlay(page.image, page.outlines))


def _contact_sheet(lines: Sequence[tuple[Line, str]]) -> Gray:
    """Lines with their captions under them, for a person to check."""
    images = [scale_to_height(line.image, _LINE_HEIGHT) for line, _ in lines]
    font = packaged_fonts(_CAPTION_SIZE)[0]
    widths = [image.shape[1] for image in images] + [font.getlength(text) for _, text in lines]
    size = int(max(widths)) + 2 * _MARGIN, len(lines) * _ROW_HEIGHT + _MARGIN
    sheet = Image.new("L", size, 225)
    for row, (image, (_, caption)) in enumerate(zip(images, lines, strict=True)):
        top = _MARGIN + row * _ROW_HEIGHT
        sheet.paste(Image.fromarray(image), (_MARGIN, top))
        ImageDraw.Draw(sheet).text((_MARGIN, top + _LINE_HEIGHT), caption, 0, font)
    return np.asarray(sheet)
