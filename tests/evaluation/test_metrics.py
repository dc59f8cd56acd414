import pytest

from hctr.errors import DataError
from hctr.evaluation.metrics import by_writer, compare, figures_of, summarize
from hctr.evaluation.scoring import score_lists

LINES = [
    compare("一二三四五", "一三四六", writer="a"),  # a deletion and a substitution
    compare("ab cd", "ab cde", writer="a"),  # an insertion
    compare("对", "对", writer="b"),
    compare("", "多", writer="b"),  # an insertion with nothing to read
]


def test_figures_are_totals_over_totals():
    figures = summarize(LINES)
    assert [figures[key] for key in ("substitutions", "deletions", "insertions")] == [1, 1, 2]
    assert [figures[key] for key in ("cer", "ar", "cr")] == [4 / 11, 7 / 11, 9 / 11]
    assert (figures["wer"], figures["line_accuracy"]) == (3 / 4, 1 / 4)
    assert {writer: own["cer"] for writer, own in by_writer(LINES).items()} == {"a": 0.3, "b": 1}


def test_nothing_to_read_is_no_perfect_score():
    with pytest.raises(DataError):
        summarize([])


def test_the_interval_matches_the_binomial_one():
    interval = figures_of([compare("a", "a"), compare("a", "b")] * 200)
    assert [interval["cer_low"], interval["cer_high"]] == pytest.approx([0.451, 0.549], abs=0.008)


def test_lists_are_joined_by_name_and_a_missing_line_counts(tmp_path):
    def cer(predictions, fold=True):
        (tmp_path / "p").write_text(predictions, "utf-8")
        return summarize(score_lists(tmp_path / "t", tmp_path / "p", fold))["cer"]

    (tmp_path / "t").write_text("a.png\t一，\nb.png\t二三\n", "utf-8")
    assert cer("b.png\t二三\na.png\t一,\n") == 0
    assert cer("b.png\t二三\na.png\t一,\n", fold=False) == 0.25
    assert cer("a.png\t一,\n") == cer("a.png\t一,\nb.png\n") == 0.5
    with pytest.raises(DataError, match=r"'c\.png'"):
        cer("c.png\t一\n")
    with pytest.raises(DataError, match=r"line 2: 'a\.png' is listed twice"):
        cer("a.png\t一\na.png\t二\n")
