"""The CTC loss of a batch, mixed or not."""

import torch
from torch import nn

from hctr.alphabet import BLANK
from hctr.models.padding import Padding
from hctr.training.feed import Batch
from hctr.training.mixup import Mix


def batch_loss(
    network: nn.Module,
    batch: Batch,
    device: torch.device,
    mix: Mix | None = None,
    per_character: bool = False,
) -> torch.Tensor:
    """The mean over lines. With a mix, each line's is the weighted sum of its partners' CTCs."""
    frames = mix.frames(batch.frames) if mix else batch.frames
    padding = Padding.of(frames, int(batch.frames.max()), device)
    scores = network(batch.images.to(device, non_blocking=True), padding, mix)
    log_probabilities = scores.float().log_softmax(2).transpose(0, 1)  # frames × N × classes
    if device.type == "mps":  # which has no CTC kernel
        log_probabilities = log_probabilities.cpu()
    targets = batch.targets.to(log_probabilities.device, non_blocking=True)

    def ctc(partner: int) -> torch.Tensor:
        lengths = batch.lengths.roll(partner)
        losses = nn.functional.ctc_loss(
            log_probabilities,
            targets.roll(partner, 0),
            torch.from_numpy(frames),
            lengths,
            blank=BLANK,
            reduction="none",
            zero_infinity=True,  # a line with too few frames adds nothing instead of a NaN
        )
        return losses / lengths.clamp(min=1).to(losses) if per_character else losses

    if mix is None:
        return ctc(0).mean().to(device)
    weights = torch.from_numpy(mix.loss_weights).to(log_probabilities.device, non_blocking=True)
    return (weights * torch.stack([ctc(k) for k in range(len(weights))])).sum(0).mean().to(device)
