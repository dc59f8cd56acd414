"""Starting from an earlier model: its weights, its alphabet grown or replaced, frozen stages."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from hctr.alphabet import BLANK, Alphabet, fold_character, is_cjk
from hctr.bundle.lineage import OutsideWeights
from hctr.bundle.model_bundle import Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.data.store import Dataset
from hctr.errors import SettingsError, suggest
from hctr.models.base import LineNetwork, Network, NetworkOptions
from hctr.models.padding import Padding
from hctr.models.torch_readers import load_network
from hctr.settings.model import StartSettings

# These leave the weights' shapes and their meaning alone.
_FREE = {
    "dropout",
    "block_dropout",
    "noise",
    "open_gates",
    "kernel_weight",
    "page_size",
    "scale_by",
}
_NEW_OUTPUT_PACE = 50  # a rate that is safe for the pretrained weights teaches new ones nothing
_LARGEST_CLOSED_SET, _LARGEST_UNSEEN_SHARE = 500, 0.0005


def is_closed_set(texts: Sequence[str]) -> bool:
    """Whether new lines will hardly bring a new character.

    Good and Turing estimate that chance as the share of characters seen only once. Repeated
    lines count once, since many copies of one sentence say nothing about the next.
    """
    counts = Counter("".join(set(texts)))
    seen_once = sum(count == 1 for count in counts.values())
    if set(counts) <= set("0123456789.,-/: "):
        return set(counts) >= set("0123456789")
    return (
        len(counts) <= _LARGEST_CLOSED_SET
        and seen_once + 1 <= _LARGEST_UNSEEN_SHARE * counts.total()
    )


@dataclass(frozen=True)
class Start:
    settings: StartSettings
    network: dict[str, object]
    alphabet: Alphabet
    weights: dict[str, torch.Tensor]
    hash: str
    writers: list[str]
    pretrained: OutsideWeights | None
    """The outside weights from which it descends, if any."""
    notice: str | None
    has_closed_data: bool
    drops_cjk_spaces: bool

    @classmethod
    def of(cls, settings: StartSettings, bundle: Bundle, dataset: Dataset) -> "Start":
        texts = dataset.train.strings("text")
        pairs = (pair for text in texts if " " in text for pair in pairwise(text))
        has_cjk_spaces = any(" " in pair and any(map(is_cjk, pair)) for pair in pairs)
        return cls(
            settings,
            bundle.network,
            bundle.alphabet,
            load_network(bundle)[0].state_dict(),
            bundle.hash,
            bundle.lineage.writers,
            bundle.lineage.pretrained,
            bundle.read_notice(),
            is_closed_set(texts),
            bundle.drops_cjk_spaces and not has_cjk_spaces,
        )

    def with_settings(self, settings: StartSettings | None) -> "Start":
        """For a search, which may change how the same weights are tuned."""
        return replace(self, settings=settings or self.settings)

    @property
    def is_pretrained_network(self) -> bool:
        """A student of it has outside weights too, but knows only its own data."""
        return bool(self.pretrained) and self.network["architecture"] == RECOGNIZER.architecture

    @property
    def alphabet_mode(self) -> str:
        if self.settings.alphabet != "auto":
            return self.settings.alphabet
        return "replace" if self.is_pretrained_network and self.has_closed_data else "grow"

    @property
    def _keeps_knowledge(self) -> bool:
        is_open = self.alphabet_mode == "grow" and not self.settings.reset_head
        return self.is_pretrained_network and is_open

    @property
    def frozen_stages(self) -> list[str]:
        if self.settings.freeze is None:
            return list(RECOGNIZER.frozen_stages if self._keeps_knowledge else ())
        return self.settings.freeze

    @property
    def freezes_head(self) -> bool:
        wanted = self.settings.freeze_head
        if wanted is None:
            return self._keeps_knowledge and "all" not in self.frozen_stages
        return wanted

    @property
    def blend(self) -> float:
        """The tuned weights' share in those that are validated and saved."""
        return self.settings.blend or (RECOGNIZER.blend if self._keeps_knowledge else 1.0)

    def choices(self) -> dict[str, Any]:
        return {
            "alphabet": self.alphabet_mode,
            "freeze": self.frozen_stages,
            "freeze_head": self.freezes_head,
            "blend": self.blend,
        }

    def explain(self, alphabet: Alphabet) -> str:
        count, is_open = len(alphabet.characters), self.alphabet_mode == "grow"
        new = sum(character not in self.alphabet for character in alphabet.characters)
        chosen = f"open, with {count:,} characters, {new} of them new"
        if not is_open:
            chosen = f"closed to the {count:,} characters of the training data"
        other = "replace to close" if is_open else "grow to open"
        return f"the alphabet is {chosen}. Set start_from.alphabet to {other} it."

    def alphabet_with(self, new: Alphabet) -> Alphabet:
        if self.alphabet_mode == "replace":
            return new
        return Alphabet(dict.fromkeys(self.alphabet.characters + new.characters))

    @torch.no_grad()
    def load_into(self, network: Network, alphabet: Alphabet) -> None:
        """The output rows of characters that both models know are kept."""
        head = next(name for name, module in network.named_modules() if module is network.head)
        weights = dict(self.weights)
        shared = "".join(c for c in alphabet.characters if c in self.alphabet)
        ours, theirs = ([BLANK, *own.encode(shared)] for own in (alphabet, self.alphabet))
        for part, fresh in network.head.state_dict().items():
            earlier = weights[f"{head}.{part}"]
            weights[f"{head}.{part}"] = rows = fresh.to("cpu", copy=True)
            if not self.settings.reset_head:
                rows += earlier[BLANK + 1 :].mean(0)  # a new character starts as an average one
                rows[ours] = earlier[theirs]
        network.load_state_dict(weights)


class Anchor:
    """A copy of the starting weights, towards which tuned ones can be pulled back."""

    def __init__(self, network: Network, start: Start, alphabet: Alphabet) -> None:
        self._weights = copy.deepcopy(network.state_dict())
        known = [True, *(character in start.alphabet for character in alphabet.characters)]
        self._is_known = torch.tensor(known).to(network.head.bias) * (not start.settings.reset_head)
        self._pace = (1 - self._is_known) * (_NEW_OUTPUT_PACE if start.is_pretrained_network else 1)
        self._pace += self._is_known * (not start.freezes_head)
        self._is_paced = bool((self._pace != 1).any())

    @contextmanager
    def paced_update(self, head: torch.nn.Linear) -> Iterator[None]:
        """Around an optimiser's step: hastens new outputs, and undoes the decay of frozen ones."""
        parts = [head.weight.detach(), head.bias.detach()[:, None]] if self._is_paced else []
        before = [part.clone() for part in parts]
        yield
        for part, earlier in zip(parts, before, strict=True):
            part.copy_(earlier + self._pace[:, None] * (part - earlier))

    def pull(self, weights: Mapping[str, torch.Tensor], share: float) -> None:
        """In place. The outputs of new characters have nothing to go back to, and stay."""
        rows = {"head.weight": self._is_known[:, None], "head.bias": self._is_known}
        for name, own in weights.items():
            if own.is_floating_point():
                own.lerp_(self._weights[name], share * rows.get(name, 1.0))


def check_same_layers(
    options: NetworkOptions, theirs: Mapping[str, object], their_name: str, where: str
) -> None:
    ours = options.plain()
    if differing := [n for n in theirs if n not in _FREE and theirs[n] != ours.get(n)]:
        needed = ", ".join(f"{name}: {theirs[name]}" for name in differing)
        raise SettingsError(f"{where}.network is not that of {their_name}. Set {{{needed}}} in it.")


def freeze(network: Network, names: list[str]) -> list[torch.nn.Module]:
    """Returns the frozen stages. The head always learns."""
    stages = list(network.stages)
    for name in names:
        if name not in (*stages, "all"):
            raise SettingsError(
                f"start_from.freeze: the network has no stage '{name}'. "
                f"{suggest(name, [*stages, 'all'])}"
            )
    frozen = [network.stages[name] for name in (stages if "all" in names else names)]
    for stage in frozen:
        stage.requires_grad_(False)
    network.head.requires_grad_(True)
    return frozen


class FrozenHead(nn.Module):
    """A head in which only new characters learn: those of `whole` that `known` lacks.

    It scores the classes of `labels` first. The other classes, whose thousands cost time, follow
    only if a new character has to win against the one that it resembles.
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
