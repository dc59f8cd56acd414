"""Manifold mixup for CTC (Moysset and Messina): blending lines of a batch at a random depth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from hctr.settings.model import MixupSettings


@dataclass(frozen=True)
class Mix:
    """Line i becomes the sum over k of `shares[k, i]` times line i - k.

    A batch holds lines of similar width in random order, so neighbours are good partners.
    """

    point: str
    shares: NDArray[np.float32]
    weighted_loss: bool = True

    def __call__(self, point: str, features: torch.Tensor) -> torch.Tensor:
        if point != self.point:
            return features
        shares = torch.from_numpy(self.shares).to(features, non_blocking=True)
        blended = shares[0].view(-1, 1, 1, 1) * features
        for k in range(1, len(shares)):
            blended = blended + shares[k].view(-1, 1, 1, 1) * features.roll(k, 0)
        return blended

    def frames(self, own: NDArray[np.int64]) -> NDArray[np.int64]:
        """A blend is as long as the longest line in it."""
        partners = np.stack([np.roll(own, k) for k in range(len(self.shares))])
        return np.asarray((partners * (self.shares > 0)).max(axis=0))

    @property
    def loss_weights(self) -> NDArray[np.float32]:
        return (
            self.shares if self.weighted_loss else np.full_like(self.shares, 1 / len(self.shares))
        )


def draw_mix(
    settings: MixupSettings, points: Sequence[str], lines: int, rng: np.random.Generator
) -> Mix | None:
    """One mixing point for the batch and a λ for each line, or None for an unmixed batch."""
    images = min(settings.images, lines)
    if not settings.enabled or images < 2 or rng.random() < settings.skip_probability:
        return None
    point = str(rng.choice(settings.positions or list(points)))
    # For two images Dirichlet(α) is Beta(α, α), and Dirichlet(1) is uniform.
    is_beta = settings.distribution == "beta"
    shares = rng.dirichlet([settings.alpha if is_beta else 1.0] * images, lines).T
    if not is_beta:
        margin = min(settings.uniform_margin, 1 / images)
        shares = margin + (1 - images * margin) * shares
    return Mix(point, shares.astype(np.float32), settings.weighted_loss)
