import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from hctr.alphabet import Alphabet
from hctr.decoding.arpa import read_arpa, write_arpa
from hctr.decoding.beam import BeamSearch
from hctr.decoding.greedy import decode_greedy
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.lattice import BEAM_DEPTH, Hypothesis, Lattice
from hctr.decoding.ngram import START, NgramModel
from hctr.errors import DataError

ALPHABET = Alphabet("ab ")
_rng = np.random.default_rng(0)
_SHARES = np.arange(1, 13.0) ** -1.5
TEXT = [
    "".join(
        _rng.choice(list("北京市 海淀区<村委会a"), _rng.integers(1, 12), p=_SHARES / _SHARES.sum())
    )
    for _ in range(300)
]


def test_greedy_decoding_with_each_characters_confidence_and_place():
    best = np.float32([0.5, 0.9, 1, 0.6, 0.3, 1, 1, 1])
    lattice = Lattice(np.array([1, 1, 0, 1, 0, 2, 0, 3]), best, [], 1 - best)
    reading = lattice.reading(decode_greedy(lattice), ALPHABET, (100, 5, 180, 25), 10)
    assert (reading.text, reading.confidence) == ("aab", pytest.approx(2.5 / 3))
    assert [c.confidence for c in reading.characters] == pytest.approx([0.9, 0.6, 1])
    assert [c.box for c in reading.characters] == [(x, 5, x + 20, 25) for x in (105, 125, 145)]


@pytest.mark.parametrize("seed", range(20))
def test_beam_search_agrees_with_exhaustive_search(seed):
    rng, model = np.random.default_rng(seed), estimate(["ab", "abab", "b a", "aa"], 3)
    frames, weight, bonus = rng.dirichlet([0.7] * 4, 5), rng.uniform(0, 1.5), rng.uniform(-1, 2)
    frames[seed % 5] = frames[seed % 5] if seed < 10 else [1, 0, 0, 0]
    totals = defaultdict(float)
    for path in itertools.product(range(4), repeat=5):
        text = ALPHABET.decode(label for label, _ in itertools.groupby(path) if label)
        totals[text] += math.prod(frames[range(5), path])
    best = max(
        totals, key=lambda x: totals[x] * 10 ** (weight * model.score(x)) * math.exp(bonus * len(x))
    )
    peaks = BeamSearch(model, ALPHABET, weight, bonus, 1000).decode(
        Lattice.of(frames, depth=BEAM_DEPTH)
    )
    assert ALPHABET.decode(peak.label for peak in peaks) == best


@pytest.mark.parametrize("order", [1, 2, 4])
def test_probabilities_sum_to_one_after_any_context(order):
    model = estimate(TEXT, order)
    state = model.start
    for character in "北京京?会北":
        tokens = set(range(model.vocabulary)) - {START}
        assert sum(10 ** model.advance(state, t)[0] for t in tokens) == pytest.approx(1, abs=1e-5)
        state = model.advance(state, model.token(character))[1]


def test_a_character_that_follows_only_one_other_is_unlikely_elsewhere():
    model = estimate(["xy"] * 9 + ["az", "bz", "cz"], 2)
    y, z = (model.advance((), model.token(character))[0] for character in "yz")
    assert z > y, "Kneser-Ney counts contexts, not occurrences"


def test_arpa_scores_agree_with_kenlm_and_survive_both_files(tmp_path):
    model = estimate(TEXT[:250], 4)
    write_arpa(model, tmp_path / "a.arpa")
    model.save(tmp_path / "a.safetensors")
    words = Dictionary(["<space>" if c == " " else c for c in f"{model.characters}?"])
    kenlm = KenLM(str(tmp_path / "a.arpa"), words)
    arpa = read_arpa((tmp_path / "a.arpa").read_text("utf-8"), "a")
    for text in [*TEXT[240:], "北?京", ""]:
        state, total = kenlm.start(False), 0
        for character in text:
            state, score = kenlm.score(state, f"{model.characters}?".index(character))
            total += score
        total += kenlm.finish(state)[1]
        for ours in (model, arpa, NgramModel.load(tmp_path / "a.safetensors")):
            assert ours.score(text) == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("-1 hello\n\\end\\", "line 3: 'hello' is more than one character"),
        ("x a\n\\end\\", "line 3: expected a log probability"),
        ("-1 a\n\\2-grams:\n-1 b a\n\\end\\", "line 5: the shorter n-grams"),
        ("-1 a\n", "cut short"),
    ],
)
def test_a_wrong_arpa_file_is_named(body, cause):
    with pytest.raises(DataError, match=cause):
        read_arpa(f"\\data\\\n\\1-grams:\n{body}", "a.arpa")


def test_a_characters_probability_in_context_is_its_share_among_the_rival_texts():
    model = estimate(["ab", "ab", "abb", "b a"], 3)
    search = BeamSearch(model, ALPHABET, weight=1, bonus=0, width=16)
    lattice = Lattice.of(
        np.float32([[0.1, 0.4, 0.5, 0], [1, 0, 0, 0], [0, 0, 1, 0]]), depth=BEAM_DEPTH
    )
    search.weighs_peaks = True
    ((_, peaks),) = search.rescore([Hypothesis(lattice, [])])
    rivals = {
        text: p * 10 ** model.score(text) for text, p in (("b", 0.1), ("ab", 0.4), ("bb", 0.5))
    }
    assert ALPHABET.decode(peak.label for peak in peaks) == "ab"
    assert [p.probability for p in peaks] == pytest.approx([rivals["ab"] / sum(rivals.values()), 1])
