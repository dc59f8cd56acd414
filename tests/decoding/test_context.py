"""The scorer's rules, with a model that knows one sentence."""

from dataclasses import replace

import numpy as np
import pytest

from hctr.alphabet import Alphabet
from hctr.decoding.context.scorer import ContextScorer, VoteScorer
from hctr.decoding.decoder import Decoder
from hctr.decoding.lattice import CONTEXT_DEPTH, Lattice

SENTENCE = "今天天气很好,我们来公园"
ALPHABET = Alphabet(dict.fromkeys(SENTENCE + "，、汽狠来來了17"))


class Neighbours:
    """Expects what follows the character before the mask in the sentence, or else what precedes."""

    columns = {character: n for n, character in enumerate(ALPHABET.characters)}
    prior = np.full(len(columns), -np.log(len(columns)))

    def predict(self, text):
        seen = ["", *(max(own, key=own.get) if own else "" for own in text), ""]
        rows = []
        for place in (n for n, own in enumerate(text) if own is None):
            before, after = seen[place], seen[place + 2]
            fits = [bool(before) and before + x + after in SENTENCE for x in self.columns]
            rows.append(np.where(fits, 0.0, -9.0))
        return np.array(rows)


def lattice(*places):
    """Each place is a sure character, or rivals with their probabilities; "" is the blank."""
    frames = np.zeros((3 * len(places), ALPHABET.classes), np.float32)
    frames[:, 0] = 1
    for frame, place in zip(frames[1::3], places, strict=True):
        frame[0] = 0
        for text, own in ({place: 0.99, "": 0.01} if isinstance(place, str) else place).items():
            frame[ALPHABET.encode(text) or 0] = own
    return Lattice.of(frames, depth=CONTEXT_DEPTH)


def read(*lines, model=Neighbours()):  # noqa: B008
    decoder = Decoder(
        ALPHABET, scorers=(ContextScorer(ALPHABET, model) if model else VoteScorer(ALPHABET),)
    )
    found = zip(lines, decoder.decode(lines), strict=True)
    return [own.reading(peaks, ALPHABET, (0, 0, 99, 9), 1) for own, peaks in found]


def changes(reading):
    return [(own.text, own.ink_text) for own in reading.characters if own.ink_text is not None]


@pytest.mark.parametrize(
    ("places", "text", "changed"),
    [
        ((*"今天天", {"汽": 0.7, "气": 0.3}, *"很好"), "今天天气很好", [("气", "汽")]),
        ((*"很好", {"、": 0.7, "，": 0.3}, *"我们"), "很好，我们", [("，", "、")]),
        ((*"天气", {"": 0.7, "很": 0.3}, "好"), "天气很好", [("很", "")]),
        ((*"天气很", {"了": 0.7, "": 0.3}, "好"), "天气很好", [("好", "了好")]),
    ],
    ids=["a character", "a mark", "a missed one", "an extra one"],
)
def test_doubtful_ink_yields_and_is_kept(places, text, changed):
    (reading,) = read(lattice(*places))
    assert (reading.text, changes(reading)) == (text, changed)


@pytest.mark.parametrize(
    ("places", "text"),
    [
        ((*"今天天", {"汽": 0.99, "气": 0.01}, *"很好"), "今天天汽很好"),
        ((*"天气", {"1": 0.6, "很": 0.4}, "好"), "天气1好"),
        (("1", {"1": 0.6, "7": 0.4}, {"": 0.6, ",": 0.4}, "7"), "117"),
        ((*"我们", {"來": 0.8, "来": 0.2}, *"公园"), "我们來公园"),
    ],
    ids=["clear ink", "a digit", "a number", "the writer's script"],
)
def test_it_does_not_invent(places, text):
    (reading,) = read(lattice(*places))
    assert (reading.text, changes(reading)) == (text, [])


def test_the_line_before_counts():
    second = lattice({"汽": 0.7, "气": 0.3}, *"很好")
    assert read(second)[0].text == "汽很好"
    assert read(lattice(*"今天天"), second)[1].text == "气很好"


def test_votes_outweigh_one_reading_but_bring_back_nothing_crossed_out():
    first, other = lattice("天", {"汽": 0.8, "气": 0.2}, {"": 1}, "好"), lattice(*"天气了好")
    voted = replace(first, votes=(other, other))
    (reading,) = read(voted, model=None)
    assert (reading.text, changes(reading)) == ("天气了好", [])
    assert read(replace(voted, struck=(slice(6, 9),)), model=None)[0].text == "天气好"
