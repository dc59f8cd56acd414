import numpy as np
import pytest
import torch

from hctr.training.loss import CompactCtc, dice_loss


def test_the_compact_loss_has_the_value_and_gradient_of_torchs():
    torch.manual_seed(0)
    scores = (3 * torch.randn(4, 9, 7375, dtype=torch.float64)).requires_grad_()
    targets = torch.tensor([[7374, 5, 5, 9], [12, 0, 0, 0], [3, 3, 3, 0], [0, 0, 0, 0]])
    frames, lengths = np.array([9, 6, 4, 2]), torch.tensor([4, 1, 3, 0])
    ours = CompactCtc(scores, frames, targets, lengths).losses()
    theirs = torch.nn.functional.ctc_loss(
        *(scores.log_softmax(2).transpose(0, 1), targets, torch.tensor(frames), lengths),
        reduction="none",
        zero_infinity=True,
    )
    assert ours[2] == 0, "three equal characters need five frames"
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(x.sum(), scores)[0] for x in (ours, theirs)))


def test_dice_is_equation_two():
    predicted, true = torch.tensor([[[0.5, 0.5, 0]]]), torch.tensor([[[1.0, 0, 1]]])
    assert dice_loss(predicted, true).item() == pytest.approx(1 - 2 * 0.5 / (0.5 + 2))
