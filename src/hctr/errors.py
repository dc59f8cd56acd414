"""Errors that a user can act on. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class HctrError(Exception):
    """A mistake in the input or the set-up. The message names the place and the remedy."""


class SettingsError(HctrError):
    """A setting is unknown, out of range or contradicts another."""


class DataError(HctrError):
    """A data file is missing, cut or corrupt."""


class PassingFault(HctrError):
    """A server is away or overloaded, so the same work may succeed later."""


class TrainingDiverged(HctrError):
    """The loss stopped being a number."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: its nearest match, or else all that are allowed."""
    names = list(known)
    if close := difflib.get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}."


@contextmanager
def needing_full_install(extra: str = "") -> Iterator[None]:
    """hctr-lite is the same code, without most of the libraries. An `extra` adds a few."""
    try:
        yield
    except ModuleNotFoundError as error:
        if extra:
            raise HctrError(
                f"This needs {error.name}, which is not installed. Add it to hctr-lite: run "
                f"`pip install './packaging/lite[{extra}]'` in hctr's checkout."
            ) from None
        raise HctrError(
            f"This needs {error.name}, which is not installed. hctr-lite only reads, with the "
            "pretrained model or the folder of an exported bundle. For all else, uninstall it and "
            "install hctr: run `pip install .` in its checkout."
        ) from None
