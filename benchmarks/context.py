"""Reading in context: its errors, what it must leave alone, and its memory.

Usage: python -m benchmarks.context [MODEL]

benchmarks.reading has its speed. Sentences with a wrong character are made from the sample `text`,
by putting a look-alike that the recogniser ranks second in place of one character.
"""

import random
import re
import resource
import sys

import numpy as np
from PIL import Image, ImageDraw

from benchmarks.common import print_markdown, samples
from hctr.bundle.pretrained import open_local
from hctr.data.ground_truth import lines_in, pages_in
from hctr.decoding.greedy import decode_greedy
from hctr.evaluation.metrics import summarize
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import predict_lines, score_lines
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.reading.reader import Reader
from hctr.records import Gray
from hctr.synthesis.fonts import first_level_characters, packaged_fonts

LINES = "natural-lines/all.txt", "place-names/test.txt", "car-b/test.txt", "casia-100/PagesTest.zip"
PAGES = "hwdb2-pages/test", "natural-pages"


def cers(readers: tuple[Reader, Reader], name: str) -> list[str]:
    source, figures = [str(samples(name))], []
    for reader in readers:
        if name in PAGES:
            predicted = predict_pages(reader, pages_in(source))
        else:
            predicted = predict_lines(reader, lines_in(source))
        figures.append(f"{summarize(score_lines(reader, predicted, True))['cer']:.2%}")
    return figures


def drawn(text: str) -> Gray:
    image = Image.new("L", (50 * len(text) + 40, 90), 255)
    ImageDraw.Draw(image).text((20, 45), text, 0, packaged_fonts(48)[1], anchor="lm")
    return np.array(image)


def wrong_characters_kept(plain: Reader, in_context: Reader, count: int = 50) -> list[str]:
    text = "".join(file.read_text("utf-8") for file in sorted(samples("text").glob("*.txt")))
    rng, common = random.Random(0), set(first_level_characters())
    sentences = re.findall("(?<=[。，])[\u4e00-\u9fff]{12,20}(?=[。，])", text)
    kept, alphabet, done = [0, 0], plain.decoder.alphabet, 0
    for sentence in rng.sample(sentences, len(sentences)):
        lattice = next(in_context.predictor.predict([drawn(sentence)])).lattice
        place, peaks = rng.randrange(1, len(sentence) - 1), decode_greedy(lattice)
        rivals = [x for x, _ in lattice.candidates[peaks[place].frame][1:] if x]
        rivals = [own for own in alphabet.decode(rivals) if own in common]
        if rivals and alphabet.decode(peak.label for peak in peaks) == sentence:
            wrong = sentence[:place] + rivals[0] + sentence[place + 1 :]
            for n, reader in enumerate((plain, in_context)):
                kept[n] += wrong[place - 1 : place + 2] in next(reader.read([drawn(wrong)])).text
            if (done := done + 1) == count:
                break
    return [f"{own} of {done}" for own in kept]


def main(model: str = "pretrained") -> None:
    plain, in_context = (
        open_reader(open_local(model), ReadingOptions(context=own)) for own in (False, True)
    )
    rows = [(LINES[0], *cers((plain, in_context), LINES[0]))]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    rows += [(name, *cers((plain, in_context), name)) for name in (*PAGES, *LINES[1:])]
    rows.append(("Wrong characters kept", *wrong_characters_kept(plain, in_context)))
    print_markdown((model, "Plain", "In context"), rows)
    print(f"Peak memory after natural-lines: {peak:.2f} GB")


if __name__ == "__main__":
    main(*sys.argv[1:])
