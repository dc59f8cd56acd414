"""The alias `fast`: the fastest line model that reads nearly as well as the champion."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from hctr.errors import HctrError
from hctr.evaluation.speed import lines_per_second
from hctr.promotion.challenge import Challenge
from hctr.promotion.gate import ROUNDING
from hctr.tracking.registry import FAST, HASH_TAG, ROLLED_BACK_TAG, Version

_CLEARLY_FASTER = 1.25  # or the noise of timing would move the alias
log = logging.getLogger(__name__)


class Contender(NamedTuple):
    challenge: Challenge
    val_cer: float
    lines_per_second: float


class _Holder(NamedTuple):
    version: Version
    val_cer: float
    lines_per_second: float


class FastAlias:
    def __init__(self, best: Challenge, contenders: Mapping[str, Contender]) -> None:
        self.best, self.contenders = best, contenders
        self.settings, self.registry = best.settings, best.registry

    def decide(self) -> str | None:
        """Returns the version that has the alias afterwards. Without a champion there is none."""
        if not self.registry.aliased():
            return None
        with self.registry.locked():
            version, earlier = self.registry.aliased(), self.registry.aliased(FAST)
            if not (version and (champion := self._measured(version))):
                return earlier.number if earlier else None
            limit = champion.val_cer + self.settings.fast_margin + ROUNDING
            limit = limit if self.settings.max_cer is None else min(limit, self.settings.max_cer)
            holder = champion
            if earlier and earlier.number != version.number and ROLLED_BACK_TAG not in earlier.tags:
                own = self._measured(earlier)
                is_faster = own and own.lines_per_second > champion.lines_per_second
                holder = own if own and is_faster and own.val_cer <= limit else champion
            chosen = self._faster(holder, limit) or holder.version
            self.registry.set_alias(chosen, FAST)
        return chosen.number

    def _faster(self, holder: _Holder, limit: float) -> Version | None:
        """A contender that is clearly faster, or as fast and clearly more accurate."""
        near = {
            name: own
            for name, own in self.contenders.items()
            if own.val_cer <= limit and not self.registry.rolled_back(own.challenge.bundle)
        }
        fastest = max([holder.lines_per_second, *(own.lines_per_second for own in near.values())])
        as_fast = [n for n in near if near[n].lines_per_second * _CLEARLY_FASTER >= fastest]
        if not as_fast:
            return None
        best = near[name := min(as_fast, key=lambda name: near[name].val_cer)]
        gain = holder.val_cer - best.val_cer
        is_better = gain > 0 and gain >= self.settings.margin - ROUNDING
        if holder.lines_per_second * _CLEARLY_FASTER >= fastest and not is_better:
            return None
        known = self.registry.holding(best.challenge.bundle)
        if known and best.challenge.is_sound(known):
            return known
        version = best.challenge.proven_version()
        reason = f"{name} is the fastest within promote.fast_margin of the champion."
        self.registry.annotate(version, {"model": name, "val_cer": str(best.val_cer)}, reason)
        return version

    def _measured(self, version: Version) -> _Holder | None:
        """On these lines and this machine: its recorded figures may be from others."""
        for own in self.contenders.values():
            if own.challenge.bundle.hash == version.tags.get(HASH_TAG):
                return _Holder(version, own.val_cer, own.lines_per_second)
        try:
            with self.registry.bundle(version) as bundle:
                speed = lines_per_second(bundle, self.best.dataset.val)
            return _Holder(version, self.best.val_cer_of(version), speed)
        except HctrError as error:
            log.warning(
                "The alias %s is decided without version %s. %s", FAST, version.number, error
            )
            return None
