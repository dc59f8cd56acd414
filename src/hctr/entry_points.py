"""What other packages register for hctr, each under a name in a group such as `hctr.writers`."""

import logging
from functools import cache
from importlib import metadata
from typing import Any

log = logging.getLogger(__name__)


@cache
def registered(group: str, kind: type) -> dict[str, Any]:
    """One that is broken is left out with a warning, so that it stops nothing else."""
    found = {}
    for point in metadata.entry_points(group=f"hctr.{group}"):
        try:
            if not isinstance(own := point.load(), kind):
                raise TypeError(f"it is no {kind.__name__}")
            found[point.name] = own
        except Exception as error:
            log.warning(
                "The plug-in '%s' (%s) is left out: %s. Repair or uninstall its package.",
                *(point.name, point.value, error),
            )
    return found
