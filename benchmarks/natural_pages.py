"""The untuned model on photographs of pages, as they are and distorted, beside RapidOCR.

Usage: python -m benchmarks.natural_pages [FOLDER]   (a folder gets the overlays)
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from rapidocr import RapidOCR

from benchmarks.common import print_markdown, samples
from hctr.alphabet import normalize_text
from hctr.bundle.pretrained import open_pretrained
from hctr.data.ground_truth import pages_in
from hctr.evaluation.metrics import compare, summarize
from hctr.layout.overlay import draw_overlay
from hctr.machine import usable_threads
from hctr.readers import open_reader
from hctr.records import PageImage
from hctr.storage.atomic_files import write_atomically
from tests.paper import curved, slanted, turned

Read = Callable[[PageImage], str]


def _cer(read: Read, images: list[PageImage], truths: list[str]) -> float:
    """Of the pages' whole texts, without white space."""
    texts = [read(image) for image in images]
    bare = ([normalize_text(x, True).replace(" ", "") for x in own] for own in (truths, texts))
    return summarize(list(map(compare, *bare)))["cer"]


def main(overlays: Path | None = None) -> None:
    reader, pages = open_reader(open_pretrained()), list(pages_in([str(samples("natural-pages"))]))
    threads = {"EngineConfig.onnxruntime.intra_op_num_threads": usable_threads()}
    peer = RapidOCR(params=threads | {"Global.log_level": "error"})
    readers: list[Read] = [
        lambda image: "".join(line.text for line in reader.read_page(image)),
        lambda image: "".join(peer(np.ascontiguousarray(image[..., ::-1])).txts or ()),
    ]

    def wavy(image: PageImage) -> PageImage:
        outlines = [np.array(line.outline) for line in reader.read_page(image)]
        return curved(image, 0.8 * np.median([np.hypot(*(x[0] - x[-1])) for x in outlines]))

    forms = {"As they are": lambda image: image}
    forms |= {f"Turned by {x}°": partial(turned, degrees=x) for x in (90, 180, 270, 12, -12)}
    forms |= {"At a slant, from below": partial(slanted, from_side=False)}
    forms |= {"At a slant, from the side": partial(slanted, from_side=True), "Curved": wavy}
    truths, rows = ["".join(page.texts) for page in pages], []
    for number, (form, change) in enumerate(forms.items()):
        images = [change(page.image) for page in pages]
        rows.append((form, *(f"{_cer(read, images, truths):.2%}" for read in readers)))
        for page, image in zip(pages, images, strict=True) if overlays else ():
            drawn = draw_overlay(image, [line.outline for line in reader.read_page(image)])
            write_atomically(overlays / f"{number}-{page.name}.png", drawn)
    print_markdown(("Pages", "hctr", "RapidOCR"), rows)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
