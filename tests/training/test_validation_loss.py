import pytest
import torch
from torch.nn.functional import ctc_loss

from hctr.alphabet import Alphabet
from hctr.imaging.clean_line import clean_line
from hctr.imaging.preprocess import prepare_line, stack_lines
from hctr.models.registry import create_network, network_options
from hctr.training.validation_loss import ValidationLoss
from tests.support import tiny_model
from tests.training.test_trainer import ALONE, EVERYTHING_RANDOM


def losses_alone(network, lines, alphabet, settings, height):
    for line in lines:
        image = prepare_line(clean_line(line.image).image, height, settings.preprocess)
        pixels, _ = stack_lines([image], settings.preprocess, network.stride)
        scores = network.eval()(torch.from_numpy(pixels))[0].log_softmax(1).detach()
        text = torch.tensor(alphabet.encode(line.text))
        yield float(ctc_loss(scores, text, [len(scores)], [len(text)], reduction="sum"))


@pytest.mark.parametrize("per", ["line", "character"])
def test_it_is_the_plain_ctc_loss_of_the_lines_with_known_characters(stored, per):
    val, settings = stored.sets[0].val, tiny_model(train__loss_per=per, **EVERYTHING_RANDOM)
    unknown = val.line(0).text[0]
    alphabet = Alphabet(sorted(set(val.characters()) - {unknown}))
    options = network_options(settings.network | {"dropout": 0.5})
    network = create_network(options, alphabet.classes)
    torch.nn.init.normal_(network.head.weight)  # so that the image counts
    found = ValidationLoss(val, alphabet, settings, options.height, network.stride)(network, ALONE)
    lines = [line for line in val if unknown not in line.text]
    losses = torch.tensor([*losses_alone(network, lines, alphabet, settings, options.height)])
    lengths = torch.tensor([len(line.text) if per == "character" else 1 for line in lines])
    assert found == pytest.approx(float((losses / lengths).mean()), rel=1e-4)


def test_there_is_none_if_no_line_can_be_written(stored):
    val, settings = stored.sets[0].val, tiny_model()
    known, network = Alphabet(val.characters()), torch.nn.Identity()
    assert ValidationLoss(val, Alphabet("?"), settings, 32, 8)(network, ALONE) is None
    assert ValidationLoss(val, known, settings, 32, stride=512)(network, ALONE) is None
