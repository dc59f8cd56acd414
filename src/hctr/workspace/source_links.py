"""Links of fixed names to the user's files, through which DVC watches them wherever they lie.

DVC reads `dvc.yaml` once, and stops at a dep that is missing. With the paths themselves in it,
data could neither move nor be found by an experiment that runs in a copy of the workspace.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from hctr.storage import s3
from hctr.storage.atomic_files import write_atomically

LINKS = "outputs/sources"
MARK = f"{LINKS}/linked.txt"
"""Made with the links. A stage that depends on it waits for them."""


def write_mark(root: Path) -> None:
    if not (root / MARK).exists():
        write_atomically(root / MARK, b"hctr keeps these links in step with params.yaml.\n")


def link_sources(root: Path, stage: str, places: list[str]) -> list[str]:
    """Returns the stage's deps. On a system without links, they are the places themselves."""
    local = [place for place in places if not s3.is_s3(place)]
    links = {root / LINKS / f"{stage}-{number}": place for number, place in enumerate(local)}
    # A `dvc repro` that is under way may still look for more of them.
    spare = dict.fromkeys(set((root / LINKS).glob(f"{stage}-*")) - links.keys(), MARK)
    if links or spare:
        write_mark(root)
    try:
        for link, place in (links | spare).items():
            target = Path(place) if Path(place).is_absolute() else Path("../..", place)
            if not link.is_symlink() or link.readlink() != target:
                link.unlink(missing_ok=True)
                link.symlink_to(target)
    except OSError:
        return places
    names = [link.relative_to(root).as_posix() for link in links]
    return [*([MARK] if names else []), *names, *filter(s3.is_s3, places)]


def origin_of(root: Path) -> Path:
    """The workspace that `root` is a temporary copy of, under `dvc exp run`, or else `root`."""
    origin = Path(os.environ.get("DVC_ROOT") or root).resolve()
    return origin if root.resolve().is_relative_to(origin / ".dvc") else root


def borrow_untracked(root: Path, places: Iterable[str]) -> None:
    """Such a copy has only what git and DVC track, and gets links to the other data."""
    origin = origin_of(root)
    for place in places if origin != root else ():
        is_inside = not (s3.is_s3(place) or Path(place).is_absolute() or ".." in Path(place).parts)
        if is_inside and (origin / place).exists() and not (root / place).exists():
            (root / place).parent.mkdir(parents=True, exist_ok=True)
            (root / place).symlink_to(origin / place)
