import numpy as np
import pytest

from hctr.alphabet import Alphabet
from hctr.decoding.decoder import Decoder
from hctr.decoding.kneser_ney import estimate
from hctr.decoding.lattice import BEAM_DEPTH, Lattice
from hctr.decoding.passages import Passages
from hctr.evaluation.decoder_tuning import Validation, tune_search
from hctr.evaluation.scoring import LabelledPrediction
from hctr.reading.page_steps import line_pipeline
from hctr.reading.predictor import LinePredictor, Prediction
from hctr.reading.reader import Reader

ALPHABET = Alphabet("abcx")
READER = Reader(LinePredictor(8, None, None), Decoder(ALPHABET), line_pipeline("classical"))


def line(truth, row, of_b):
    """Between a and c, the ink is either b or x."""
    frames = np.array([[0, 1, 0, 0, 0], [0, 0, of_b, 0, 1 - of_b], [0, 0, 0, 1, 0]], np.float32)
    prediction = Prediction(Lattice.of(frames, depth=BEAM_DEPTH), (0, 0, 9, 9), 3)
    return LabelledPrediction("", "", truth, [prediction], row)


@pytest.mark.parametrize(("in_new_text", "is_kept"), [(1e-9, True), (0.45, False)])
def test_a_language_model_must_not_harm_new_text(in_new_text, is_kept):
    lines = [*(line("abc", row, 0.45) for row in range(5)), line("axc", 5, in_new_text)]
    val = Validation(READER, lines, True, Passages(["abc"]))
    assert bool(tune_search(val, estimate(["abc"] * 9, 3), 8)) == is_kept
