"""Starting from an earlier model: its weights, its alphabet grown or replaced, frozen stages."""

from dataclasses import dataclass

import safetensors.torch
import torch

from hctr.alphabet import BLANK, Alphabet
from hctr.errors import SettingsError, suggest
from hctr.inference.bundle import WEIGHTS, Bundle
from hctr.inference.networks import load_network
from hctr.models.base import Network, NetworkOptions
from hctr.settings.model import StartSettings

# These leave the weights' shapes and their meaning alone.
_FREE = {"dropout", "block_dropout", "noise", "open_gates", "kernel_weight", "page_size"}


@dataclass(frozen=True)
class Start:
    settings: StartSettings
    network: dict[str, object]
    alphabet: Alphabet
    weights: dict[str, torch.Tensor]
    hash: str
    writers: list[str]

    @classmethod
    def of(cls, settings: StartSettings, bundle: Bundle) -> "Start":
        load_network(bundle)  # for its check of the file
        weights = safetensors.torch.load((bundle.folder / WEIGHTS).read_bytes())
        facts = bundle.hash, bundle.lineage.get("writers", [])
        return cls(settings, bundle.network, bundle.alphabet, weights, *facts)

    def alphabet_with(self, new: Alphabet) -> Alphabet:
        if self.settings.alphabet == "replace":
            return new
        return Alphabet(dict.fromkeys(self.alphabet.characters + new.characters))

    def check(self, options: NetworkOptions, where: str) -> None:
        theirs, ours = self.network, options.plain()
        if differing := [n for n in theirs if n not in _FREE and theirs[n] != ours.get(n)]:
            needed = ", ".join(f"{name}: {theirs[name]}" for name in differing)
            raise SettingsError(
                f"{where}.network is not that of {self.settings.model}. Set {{{needed}}} in it."
            )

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
