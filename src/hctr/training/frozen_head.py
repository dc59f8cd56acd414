"""Training against a head in which only the outputs of new characters learn."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from hctr.alphabet import BLANK, Alphabet, fold_character
from hctr.models.base import LineNetwork
from hctr.models.padding import Padding


class FrozenHead(nn.Module):
    """Scores the classes of `labels` first. Those of `whole` that `known` lacks are new.

    The other classes, whose thousands cost time, follow only if a new character has to win
    against the one that it resembles.
    """

    rows: Tensor
    is_new: Tensor
    twins: Tensor

    def __init__(
        self, network: LineNetwork, whole: Alphabet, known: Alphabet, labels: Alphabet, fold: bool
    ) -> None:
        super().__init__()
        self.network = network
        is_new = [False, *(character not in known for character in whole.characters)]
        others = [character for character in whole.characters if character not in labels]
        # Labels say "," where the network writes "，". Either is right, so both are scored.
        wide = [c for c in others if fold and fold_character(c) in labels]
        rivals = [c for c in others if c not in wide] if any(is_new) else []
        buffers = {
            "rows": [BLANK, *whole.encode("".join([labels.characters, *rivals, *wide]))],
            "is_new": is_new,
            "twins": labels.encode("".join(map(fold_character, wide))),
        }
        for name, values in buffers.items():
            kind = torch.bool if name == "is_new" else torch.int64
            self.register_buffer(name, torch.tensor(values, dtype=kind), persistent=False)

    def forward(
        self,
        images: Tensor,
        padding: Padding | None = None,
        mix: Callable[[str, Tensor], Tensor] | None = None,
    ) -> Tensor:
        features, is_new = self.network.features(images, padding, mix), self.is_new[self.rows]
        weight, bias = self.network.head.weight[self.rows], self.network.head.bias[self.rows]
        weight = torch.where(is_new[:, None], weight, weight.detach())
        bias = torch.where(is_new, bias, bias.detach())
        scores = nn.functional.linear(features, weight, bias).float()
        own, wide = scores.split([len(self.rows) - len(self.twins), len(self.twins)], dim=2)
        return own.index_copy(2, self.twins, torch.logaddexp(own[..., self.twins], wide))
