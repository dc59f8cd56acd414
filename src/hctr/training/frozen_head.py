"""Training against a head that stays as it was, and only among the classes that the data has."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from hctr.alphabet import BLANK, Alphabet, fold_character
from hctr.models.base import LineNetwork
from hctr.models.padding import Padding


class FrozenHead(nn.Module):
    """Scores the classes of `trained`, of which only those that `known` lacks learn.

    No gradient speaks against a character just because the data lacks it, and thousands of
    classes cost no time.
    """

    rows: Tensor
    is_new: Tensor
    twins: Tensor

    def __init__(
        self, network: LineNetwork, whole: Alphabet, known: Alphabet, trained: Alphabet, fold: bool
    ) -> None:
        super().__init__()
        self.network, self._classes = network, trained.classes
        # Labels say "," where the network writes "，". Either is right, so both are scored.
        wide = [c for c in known.characters if fold and fold_character(c) != c]
        wide = [c for c in wide if fold_character(c) in trained]
        characters = trained.characters + "".join(wide)
        buffers = {
            "rows": [BLANK, *whole.encode(characters)],
            "is_new": [False, *(character not in known for character in characters)],
            "twins": trained.encode("".join(map(fold_character, wide))),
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
        features = self.network.features(images, padding, mix)
        weight, bias = self.network.head.weight[self.rows], self.network.head.bias[self.rows]
        weight = torch.where(self.is_new[:, None], weight, weight.detach())
        bias = torch.where(self.is_new, bias, bias.detach())
        scores = nn.functional.linear(features, weight, bias).float()
        own, wide = scores[..., : self._classes], scores[..., self._classes :]
        return own.index_copy(2, self.twins, torch.logaddexp(own[..., self.twins], wide))
