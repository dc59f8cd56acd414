"""A workspace: a folder with `params.yaml`, and where each stage's results lie in it."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from hctr.errors import HctrError
from hctr.storage.directory import StorageDir

PARAMS = "params.yaml"


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def around(cls, folder: Path) -> "Workspace | None":
        roots = (root for root in (folder, *folder.parents) if _is_workspace(root))
        return next(map(cls, roots), None)

    @classmethod
    def current(cls) -> "Workspace":
        # Where a command needs one, the file in this very folder is meant, and is checked.
        if workspace := cls(Path.cwd()) if Path(PARAMS).is_file() else cls.around(Path.cwd()):
            return workspace
        raise HctrError(
            f"There is no {PARAMS} of hctr in {Path.cwd()} or above it. Change to a workspace, or "
            "make one with `hctr init DIR`."
        )

    def output(self, *parts: str) -> Path:
        return self.root.joinpath("outputs", *parts)

    @property
    def data(self) -> Path:
        return self.output("data")

    @property
    def synthetic(self) -> Path:
        return self.output("synthetic")

    @property
    def language_model(self) -> Path:
        return self.output("language-model")

    @property
    def checkpoint_dir(self) -> StorageDir:
        """Not a DVC output, because DVC deletes those before it runs a stage again."""
        return StorageDir(str(self.root / "checkpoints"))

    def git(self, *arguments: str) -> str | None:
        """What git printed, or None if it failed or is not installed."""
        try:
            done = subprocess.run(
                ["git", *arguments], cwd=self.root, capture_output=True, text=True, check=True
            )
        except (OSError, subprocess.CalledProcessError):
            return None
        return done.stdout.strip()

    def commit(self) -> str:
        return self.git("rev-parse", "HEAD") or ""


def _is_workspace(folder: Path) -> bool:
    """Every DVC project has a params.yaml. Ours is known by its words, even if it is broken."""

    def text_of(name: str) -> str:
        try:
            return (folder / name).read_text("latin-1").replace("\0", "")  # also in UTF-16
        except OSError:
            return ""

    text = text_of(PARAMS)
    words = set(re.findall(r"(\w+)[\"']?\s*:", text, re.ASCII))
    trains = {"ingest", "models"} <= words and words & {"architecture", "start_from"}
    only_reads = words - {"version", "experiment"} == {"tracking", "registered_model"}
    return bool(text and (trains or only_reads or "hctr ingest" in text_of("dvc.yaml")))
