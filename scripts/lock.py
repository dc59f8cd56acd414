"""Writes the lock files from what is installed: `make lock` runs it in a fresh environment.

They hold names and versions only, so they work with any package index. What torch needs on a GPU
machine differs by platform, and torch pins that itself.
"""

from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

HEADER = "# Made by `make lock`. Edit pyproject.toml instead.\n"
RUNTIME = "hctr[s3,kubeflow,postgres]"
_TORCH_GPU_PREFIXES = ("nvidia-", "cuda-", "triton")


def pins(root: str) -> set[str]:
    seen: set[tuple[str, str]] = set()
    pending = [Requirement(root)]
    while pending:
        wanted = pending.pop()
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) in seen or name.startswith(_TORCH_GPU_PREFIXES):
                continue
            seen.add((name, extra))
            needs = map(Requirement, metadata.requires(name) or [])
            pending += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    names = {name for name, _ in seen} - {"hctr"}
    return {f"{name}=={metadata.version(name).partition('+')[0]}\n" for name in names}


if __name__ == "__main__":
    runtime = pins(RUNTIME)
    development = pins("hctr[dev]") - runtime
    Path("requirements.lock").write_text(HEADER + "".join(sorted(runtime)))
    Path("requirements-dev.lock").write_text(
        f"{HEADER}-r requirements.lock\n{''.join(sorted(development))}"
    )
