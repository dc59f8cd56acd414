import itertools
import math
import pickle
import re
from collections import defaultdict

import numpy as np
import pytest

from hctr.alphabet import Alphabet
from hctr.decoding.constraints import open_constraint
from hctr.decoding.constraints.search import Search
from hctr.decoding.lattice import BEAM_DEPTH, Lattice
from hctr.errors import HctrError

TEXTS = ["".join(x) for length in range(6) for x in itertools.product("a1-市", repeat=length)]


@pytest.mark.parametrize(
    "pattern",
    [
        *(r"^\d{1,3}$", "(a|1-)*市?", "[^a]{2,}", r"(?:a?1?){2}\-", "[-1]+?a{,2}", "a|", "(a*)*1"),
        *(r"[\u4e00-\u9fff]\D.", r"\w{3}|[a-]", "(a+|-){2,3}", "a{0}1", "[]a]+", "^a$|^1$"),
    ],
)
def test_a_pattern_takes_what_pythons_does(pattern):
    constraint = open_constraint(pattern)
    assert list(filter(constraint.allows, TEXTS)) == [x for x in TEXTS if re.fullmatch(pattern, x)]


@pytest.mark.parametrize(
    ("pattern", "place"),
    [
        *[("a(b", 2), ("ab)", 3), ("a[0-9", 2), (r"(a)\1", 4), ("a(?=b)", 2), ("*a", 1)],
        *[("a{3,1}", 2), ("[9-0]", 2), (r"[\d-z]", 2), ("a++", 3), ("a^", 2), (r"\p{Han}", 1)],
        *[("a\\", 2), ("[[:digit:]]", 2), ("a{1, 2}", 2), ("(" * 2000, 51)],
    ],
)
def test_unsupported_syntax_is_refused_with_its_place(pattern, place):
    with pytest.raises(HctrError, match=rf"^form\.yaml: The pattern .*, character {place}: "):
        open_constraint(pattern, place="form.yaml")


@pytest.mark.parametrize("pattern", ["a{999999999}", "((){999}){999}", "((a?){99}){99}"])
def test_a_huge_pattern_is_refused(pattern):
    with pytest.raises(HctrError, match="too long"):
        open_constraint(pattern * 1000)
    with pytest.raises(HctrError, match="repeats written out"):
        open_constraint(pattern)


def test_a_pattern_that_would_backtrack_or_explode_does_neither():
    assert not open_constraint("(a*)*(a|aa)+b").allows("a" * 500)
    assert open_constraint(".*a.{200}").allows("ab" * 300 + "b")


def test_choices_take_their_entries_and_nothing_else():
    entries = [*TEXTS[1::3], "𠮷", TEXTS[1]]
    constraint = pickle.loads(pickle.dumps(open_constraint(choices=entries[::-1])))
    assert set(filter(constraint.allows, [*TEXTS, "𠮷", "a\n"])) == set(entries)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_choices_as_windows_saves_them(tmp_path, encoding):
    (path := tmp_path / "c.txt").write_bytes('北京市 \r\n\r\n"上海市, 浦东"\t\r\n'.encode(encoding))
    constraint = open_constraint(choices=path)
    assert list(map(constraint.allows, ["北京市", "上海市, 浦东", ""])) == [True, True, False]


def test_bad_choices_name_the_file_and_the_line(tmp_path):
    path = tmp_path / "c.txt"
    for content, problem in [
        (None, ": No such"),
        ("\n", " has no entries"),
        ("a\nb\t1", ", line 2"),
    ]:
        if content:
            path.write_text(content)
        with pytest.raises(HctrError, match=f"^town: .*c.txt{problem}"):
            open_constraint(choices=path, place="town")
    with pytest.raises(HctrError, match="Choice 2, 7, is not one line of text"):
        open_constraint(choices=["a", 7])
    with pytest.raises(HctrError, match="not both"):
        open_constraint("a", ["a"])


def test_checks():
    number, date = open_constraint(check="id_number"), open_constraint(check="date")
    assert number.allows("11010519491231002X")  # the example of GB 11643
    assert not any(number.allows(f"11010519491231002{digit}") for digit in range(10))
    assert not any(number.allows(f"11010519490231002{digit}") for digit in "0123456789X")
    assert all(map(date.allows, ["2024年2月29日", "2024-12-01", "20241231", "1999.1.5"]))
    assert not any(map(date.allows, ["2023年2月29日", "2024-13-01", "20240431", "2024-1"]))
    day_first = open_constraint(r"\d+/\d+/\d+", check="date")
    assert (day_first.allows("31/12/2024"), day_first.allows("31/13/2024")) == (True, False)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_agrees_with_summing_every_path(seed):
    alphabet, frames = Alphabet("a1市"), np.random.default_rng(seed).dirichlet([2] * 4, 5)
    own = {"pattern": "a*1{1,2}市?"} if seed % 2 else {"choices": ["aa", "a1", "a1市", "市市1"]}
    constraint, totals = open_constraint(**own), defaultdict(float)
    for path in itertools.product(range(4), repeat=5):
        text = alphabet.decode(label for label, _ in itertools.groupby(path) if label)
        if constraint.allows(text):
            totals[text] += frames[range(5), path].prod()
    lattice = Lattice.of(frames.astype(np.float32), depth=BEAM_DEPTH)
    found = Search(constraint.automaton, alphabet).find(lattice, 50, reads_spaces=False)
    assert {x.text: math.exp(x.score) for x in found} == pytest.approx(dict(totals), rel=1e-3)
