"""The student is the pretrained network itself, with the outputs of 600 characters."""

import pytest

from hctr.alphabet import BLANK, Alphabet
from hctr.bundle.pretrained import open_pretrained
from hctr.decoding.decoder import Decoder
from hctr.models.torch_engine import restore_network
from hctr.models.torch_readers import load_network, network_reader, read_weights
from hctr.synthesis.fonts import first_level_characters
from hctr.training.distillation import Teacher
from hctr.training.head_from_teacher import TrainedWeights, extend_head_from_teacher
from tests.support import ALPHABET

BUNDLE = open_pretrained()


@pytest.fixture(scope="module")
def borrow(stored):
    teacher, options = Teacher.of(BUNDLE), load_network(BUNDLE)[1]

    def reader_of(learnt):
        network = restore_network(options, learnt.alphabet.classes, learnt.weights)
        return network_reader(network, options, Decoder(learnt.alphabet), BUNDLE.preprocess)

    def borrow(own, reader_of=reader_of):
        others = [x for x in first_level_characters()[::6] if x in BUNDLE.alphabet]
        alphabet = Alphabet([*own, *(x for x in others if x not in ALPHABET)])
        weights, rows = read_weights(BUNDLE), [BLANK, *BUNDLE.alphabet.encode(alphabet.characters)]
        weights |= {name: weights[name][rows] for name in ("head.weight", "head.bias")}
        student = TrainedWeights(alphabet, weights)
        return student, extend_head_from_teacher(
            student, teacher, stored.dataset.val, reader_of, True
        )

    return borrow, reader_of


def test_a_student_reads_characters_that_it_never_saw(borrow, stored):
    (student, grown), lines = borrow[0](ALPHABET[2:]), list(stored.dataset.val)
    assert grown.alphabet.characters.startswith(student.alphabet.characters)
    read = "".join(x.text for x in borrow[1](grown).read(line.image for line in lines))
    written = "".join(line.text for line in lines)
    for character in ALPHABET[:2]:
        assert read.count(character) == pytest.approx(written.count(character), rel=0.3)


def test_a_student_that_lacks_nothing_stays_small(borrow):
    student, same = borrow[0](ALPHABET)
    assert same is student


def test_outputs_that_read_no_better_are_not_kept(borrow):
    unchanged = borrow[1](borrow[0](ALPHABET)[0])
    student, same = borrow[0](ALPHABET[2:], lambda _: unchanged)
    assert same is student
