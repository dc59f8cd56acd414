import io

import numpy as np
import pytest

from hctr.decoding import ngram_counts
from hctr.decoding.arpa import read_arpa, write_arpa
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.ngram import START
from hctr.decoding.passages import Passages
from hctr.errors import DataError
from hctr.settings.data import IngestSettings, LanguageModelSettings
from hctr.stages.ingest import ingest
from hctr.stages.language_model import language_model
from hctr.storage.text_encodings import decode_rows
from tests.support import write_list

RNG = np.random.default_rng(0)
WORDS = ["的", "我们", "中国", "人民", "发展", "经济", "社会主义", "是", "在", "了"]
LINES = ["".join(RNG.choice(WORDS, RNG.integers(1, 9))) for _ in range(400)]


def arrays(model):
    return [column for order in model.orders for column in order]


@pytest.mark.parametrize("most", [None, 500])
def test_the_model_does_not_depend_on_how_the_text_is_divided(monkeypatch, most):
    whole = estimate(LINES, 5, most)
    monkeypatch.setattr(ngram_counts, "PART_TOKENS", 300)
    monkeypatch.setattr(ngram_counts, "_BATCH_CHARACTERS", 200)
    for ours, theirs in zip(arrays(estimate(iter(LINES), 5, most)), arrays(whole), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("most", [1, 60, 500])
def test_a_pruned_model_is_within_its_size_and_sums_to_one(most, tmp_path):
    model = estimate(LINES, 5, most)
    assert most // 2 <= sum(len(order.keys) for order in model.orders[1:]) <= most
    state = model.start
    for character in "我们的社会主义在中人":
        tokens = (token for token in range(model.vocabulary) if token != START)
        assert sum(10 ** model.advance(state, token)[0] for token in tokens) == pytest.approx(
            1, 1e-5
        )
        state = model.advance(state, model.token(character))[1]
    write_arpa(model, tmp_path / "arpa")
    again = read_arpa((tmp_path / "arpa").read_text("utf-8"), "arpa")
    assert again.score(LINES[3]) == pytest.approx(model.score(LINES[3]), abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gbk", "utf-16"])
def test_a_large_corpus_is_read_in_any_encoding(encoding):
    rows = decode_rows(io.BytesIO("\r\n".join(LINES * 200).encode(encoding)), "corpus")
    assert list(filter(None, rows)) == LINES * 200


def test_damage_late_in_a_corpus_is_placed():
    with pytest.raises(DataError, match="corpus, line 80001: this is not UTF-8"):
        list(decode_rows(io.BytesIO("\n".join(LINES * 200).encode() + b"\n\xff"), "corpus"))


def test_passages_do_not_run_across_lines():
    passages = Passages(["一二三四五六七八九", "短"])
    assert list(passages.watching(["〇一二三四五六七八", "二三四五", "六七八九"]))[1] == "二三四五"
    assert (passages.share_seen, passages.are_in("九八七六五四三二一")) == (0.5, False)


def test_transcripts_that_repeat_validation_can_be_held_out(tmp_path):
    repeated = "春眠不觉晓处处闻啼鸟"
    for name, writer, texts in (("train", 1, [repeated, "夜来风雨声"]), ("val", 2, [repeated])):
        write_list(tmp_path, 2, f"{name}.txt", writer)
        rows = (f"images/w{writer}-{n}.png\t{text}\n" for n, text in enumerate(texts))
        (tmp_path / f"{name}.txt").write_text("".join(rows), "utf-8")
    ingest(IngestSettings(train=f"{tmp_path}/train.txt", val=f"{tmp_path}/val.txt"), tmp_path / "d")
    for hold_out in (False, True):
        summary = language_model(
            LanguageModelSettings(hold_out=hold_out), tmp_path / "d", tmp_path / "m"
        )
        assert summary["val_passages_seen"] == (not hold_out)
