import json
from dataclasses import replace

import numpy as np
import pytest

from hctr.alphabet import Alphabet
from hctr.bundle.pretrained import open_pretrained
from hctr.decoding.beam import BeamSearch
from hctr.decoding.calibration import Calibration
from hctr.decoding.constraints import open_constraint
from hctr.decoding.decoder import Decoder
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.lattice import BEAM_DEPTH, Lattice
from hctr.decoding.line_confidence import Cut, LineFit
from hctr.errors import HctrError
from hctr.imaging.loading import encode_png, load_image
from hctr.inference.request import Request
from hctr.readers import open_reader, why_no_promise
from hctr.reading.options import ReadingOptions
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor, Prediction
from hctr.reading.reader import Reader
from tests.paper import POEM, drawn

ALPHABET = Alphabet("0123456789ox.-， 北京南东凉市")
READER = Reader(LinePredictor(8, None, None), Decoder(ALPHABET), line_pipeline("classical"))
FIT = LineFit(Calibration(), 310, (Cut(0.9, 99, 0), Cut(0.5, 299, 14)))
FITTED = replace(READER, decoder=replace(READER.decoder, line_fits={"greedy": FIT}))


def line(*places):
    """A place is a character, or its rivals with their probabilities. The blank has the rest."""
    frames = np.zeros((2 * len(places), ALPHABET.classes), np.float32)
    for frame, own in zip(frames[::2], places, strict=True):
        rivals = own if isinstance(own, dict) else {own: 0.9999}
        frame[ALPHABET.encode("".join(rivals))] = list(rivals.values())
    frames[:, 0] = 1 - frames.sum(axis=1)
    return Prediction(Lattice.of(frames, depth=BEAM_DEPTH, is_deep=True), (0, 0, 999, 8), 8)


def read(*places, reader=READER, **rule):
    return reader.constrained(open_constraint(**rule)).decode([line(*places)])[0]


def test_a_pattern_settles_doubt_and_passes_over_marks():
    reading = read("2", ".", {"o": 0.8, "0": 0.19}, " ", "0", "-", pattern=r"\d+")
    assert (reading.text, reading.flag) == ("200", None)
    assert [(own.text, own.box[0]) for own in reading.characters] == [
        ("2", 0),
        ("0", 20),
        ("0", 52),
    ]
    assert read("1", "，", "2", pattern=r"\d,\d").text == "1,2"


@pytest.mark.parametrize("written", ["5000", "50", "5北0", "5120"])
def test_clear_writing_is_not_bent_to_a_pattern(written):
    reading = read(*written, pattern=r"\d{3}")
    assert (reading.text, reading.flag) == (written, "does not fit the pattern")


def test_choices_settle_doubt_but_do_not_snap():
    choices = ["北京市", "南京市", "东 市"]
    assert read("北", {"凉": 0.99, "京": 0.005}, "市", choices=choices).text == "北京市"
    assert read(*"东市", choices=choices).text == "东 市"
    reading = read(*"北凉市", choices=choices, reader=READER.guided(None, 1))
    assert (reading.text, reading.flag) == ("北凉市", "fits no choice")
    assert [(x.text, x.confidence < 0.01) for x in reading.alternatives] == [("北京市", True)]


def test_a_check_settles_doubt_but_repairs_nothing():
    start, end = "110105194912310", "2x"
    assert read(*start, {"6": 0.6, "0": 0.39}, *end, check="id_number").text == f"{start}02X"
    reading = read(*start, {"6": 0.96, "0": 0.03}, *end, check="id_number")
    assert (reading.text, reading.flag) == (f"{start}62x", "is no valid ID number")


def test_alternatives_are_the_likeliest_texts():
    reading = read({"北": 0.6, "南": 0.3, "东": 0.09}, "京", reader=READER.guided(None, 3))
    found = {own.text: own.confidence for own in reading.alternatives}
    assert list(found) == ["北京", "南京", "东京"]
    assert list(found.values()) == pytest.approx([0.6, 0.3, 0.09], abs=0.01)


def test_a_missed_character_lowers_only_the_line_confidence():
    reading = read("北", {"京": 0.4}, "市")
    assert (reading.text, reading.accepted, reading.alternatives) == ("北市", None, None)
    assert (reading.confidence, reading.line_confidence) == pytest.approx((1, 0.6), abs=0.01)


def test_the_language_model_drops_no_sure_digit_and_others_at_a_cost():
    model = estimate(["10409"] * 50 + ["北京"], 3)
    reader = READER.with_scorers(BeamSearch(model, ALPHABET, 1.0, 0.0, 16))
    assert read(*"1040", {"7": 0.97}, "9", reader=reader).text == "104079"
    dropped = read(*"1040", {"7": 0.8}, "9", reader=reader)
    assert (dropped.text, dropped.line_confidence) == ("10409", pytest.approx(0.2, abs=0.01))


def test_only_what_validation_vouches_for_is_accepted():
    def accepted(max_error, *places, reader=FITTED, **rule):
        return read(*places, reader=replace(reader, max_error=max_error), **rule).accepted

    assert [accepted(own, "1", {"2": 0.7}) for own in (0.05, 0.02)] == [True, False]
    assert [accepted(own, *"12") for own in (0.02, 0.005)] == [True, False]
    assert [accepted(0.02, *x, pattern=r"\d+") for x in ("12", "1.2", "1北")] == [
        True,
        False,
        False,
    ]
    other = FITTED.with_scorers(BeamSearch(estimate(["12"], 2), ALPHABET, 0.1, 0, 4))
    assert [accepted(0.5, *"12", reader=own) for own in (READER, other)] == [False, False]
    assert "no fit" in why_no_promise(READER.decoder, 0.5)
    assert "as greedy, not as beam" in why_no_promise(other.decoder, 0.5)
    assert "310 validation lines vouch for no error below 0.01" in why_no_promise(
        FITTED.decoder, 0.005
    )
    assert why_no_promise(FITTED.decoder, 0.01) is None


@pytest.mark.parametrize("bad", [{"max_error": 2}, {"max_error": np.nan}, {"alternatives": -1}])
def test_options_out_of_range(bad):
    with pytest.raises(HctrError, match=r"between 0 and 1|1 to 100"):
        ReadingOptions(**bad)


def test_a_request_has_flat_columns_and_names_no_file():
    request = Request(READER, {"choices": ["北京"], "alternatives": 1, "max_error": 0.1})
    (reading,) = request.reader.decode([line(*"北京")])
    row = request.line_row(reading)
    assert (row["flag"], row["accepted"], "no fit" in row["warning"]) == ("", False, True)
    assert json.loads(row["alternatives"])[0]["text"] == "北京"
    guided = Request(open_reader(open_pretrained()), {"choices": ["北京"]})
    page = guided.page_row(encode_png(drawn(POEM[:1])), "image 1")
    assert json.loads(page["lines"])[0]["flag"] == "fits no choice"
    with pytest.raises(HctrError, match="must be a list"):
        Request(READER, {"choices": __file__})


def test_real_amounts_and_addresses(samples):
    from hctr.api import load_reader

    free = load_reader("pretrained", ReadingOptions())
    for name, rule in [
        ("car-b", {"pattern": "[0-9]{1,8}"}),
        ("place-names", {"choices": samples / "forms/addresses.txt"}),
    ]:
        rows = [x.split("\t") for x in (samples / name / "val.txt").read_text("utf-8").splitlines()]
        images = (load_image(samples / name / path, path) for path, _ in rows[:12])
        readings = free.constrained(open_constraint(**rule)).read(images)
        assert sum(x.text == text for x, (_, text) in zip(readings, rows, strict=False)) >= 9
