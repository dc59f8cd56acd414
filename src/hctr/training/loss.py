"""The CTC loss of a batch, mixed or not, and the spotter's kernel loss."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hctr.alphabet import BLANK
from hctr.models.padding import Padding
from hctr.training.feed import Batch
from hctr.training.mixup import Mix
from hctr.training.page_feed import PageBatch


class Loss(NamedTuple):
    mean: Tensor
    """What training lowers."""
    by_line: Tensor
    """Each line's CTC loss against its own text, without a gradient."""


class CompactCtc:
    """CTC over only the classes that a batch's texts use, with the same value and gradient.

    torch's kernel visits every class of every frame, which with thousands of classes costs more
    than a small network does.
    """

    def __init__(
        self, scores: Tensor, frames: NDArray[np.int64], targets: Tensor, lengths: Tensor
    ) -> None:
        """`scores` are N × frames × classes. The others stay on the host, where CTC needs them."""
        labels = targets.numpy()
        used = np.union1d(labels, [BLANK])
        repeats = ((labels[:, 1:] == labels[:, :-1]) & (labels[:, 1:] != BLANK)).sum(axis=1)
        self._frames, self._lengths, self._needed = frames, lengths, lengths.numpy() + repeats
        own = scores.log_softmax(2, dtype=torch.promote_types(scores.dtype, torch.float32))
        own = own.index_select(2, torch.from_numpy(used).to(own.device, non_blocking=True))
        if own.device.type == "mps":  # which has no CTC kernel
            own = own.cpu()
        self.device = own.device
        self._targets = self._sent(np.searchsorted(used, labels))
        # The kernel's gradient holds only for probabilities that sum to one. Every path pays the
        # same for what the unused classes take, so that is added back afterwards.
        kept = own.logsumexp(2, keepdim=True)
        self._log_probabilities = (own - kept).transpose(0, 1)
        is_own_frame = self._sent(np.arange(own.shape[1]) < frames[:, None])
        self._lost = -(kept.squeeze(2) * is_own_frame).sum(1)

    def _sent(self, values: NDArray[np.generic]) -> Tensor:
        return torch.from_numpy(values).to(self.device, non_blocking=True)

    def losses(self, partner: int = 0) -> Tensor:
        """Of line i against the text of line i - `partner`. With too few frames it is 0."""
        losses = nn.functional.ctc_loss(
            self._log_probabilities,
            self._targets.roll(partner, 0),
            torch.from_numpy(self._frames),
            self._lengths.roll(partner),
            blank=BLANK,
            reduction="none",
            zero_infinity=True,
        )
        return losses + self._lost * self._sent(np.roll(self._needed, partner) <= self._frames)

    def loss(self, weights: NDArray[np.float32] | None, per_character: bool) -> Loss:
        """The mean over lines. `weights` are partners × lines."""
        if weights is None:
            weights = np.ones((1, len(self._frames)), np.float32)
        partners = range(len(weights))
        if per_character:
            lengths = self._lengths.numpy().clip(1).astype(np.float32)
            weights = np.asarray(weights / [np.roll(lengths, k) for k in partners], np.float32)
        losses = torch.stack([self.losses(partner) for partner in partners])
        return Loss((self._sent(weights) * losses).sum(0).mean(), losses[0].detach())


def batch_loss(
    network: nn.Module,
    batch: Batch,
    device: torch.device,
    mix: Mix | None = None,
    per_character: bool = False,
) -> Loss:
    """With a mix, each line's loss is the weighted sum of its partners' CTCs."""
    frames = mix.frames(batch.frames) if mix else batch.frames
    padding = Padding.of(frames, batch.total_frames, device)
    scores = network(batch.images.to(device, non_blocking=True), padding, mix)
    ctc = CompactCtc(scores, frames, batch.targets, batch.lengths)
    mean, by_line = ctc.loss(mix.loss_weights if mix else None, per_character)
    return Loss(mean.to(device), by_line.to(device))


def dice_loss(predicted: Tensor, true: Tensor) -> Tensor:
    """The mean over pages."""
    squares = predicted.square().sum((1, 2)) + true.square().sum((1, 2))
    return 1 - (2 * (predicted * true).sum((1, 2)) / (squares + 1e-6)).mean()


def page_loss(
    network: nn.Module,
    batch: PageBatch,
    device: torch.device,
    kernel_weight: float,
    per_character: bool = False,
) -> Loss:
    pages, grids, true_kernels = (
        part.to(device, non_blocking=True) for part in (batch.images, batch.grids, batch.kernels)
    )
    padding = Padding.of(batch.frames, batch.total_frames, device)
    scores, kernels = network(pages, grids.split(batch.lines_per_page), padding)
    ctc = CompactCtc(scores, batch.frames, batch.targets, batch.lengths)
    text, by_line = ctc.loss(None, per_character)
    return Loss(text.to(device) + kernel_weight * dice_loss(kernels, true_kernels), by_line)
