"""What made a model beside its own settings: the state of its workspace and of its data."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hctr.bundle.model_bundle import Bundle
from hctr.evaluation.results import read_figures, read_hashes
from hctr.storage.atomic_files import fingerprint
from hctr.tracking.runs import DataInput, Run

COMMIT_TAG, UNCOMMITTED_TAG = "mlflow.source.git.commit", "git.uncommitted"
PATCHES = "uncommitted"
_CONTEXTS = {"train": "training", "val": "validation"}


@dataclass(frozen=True)
class Provenance:
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The sections of `params.yaml` that all models share."""
    commit: str = ""
    patch: bytes = b""
    """From the commit to the workspace."""
    uncommitted: tuple[str, ...] = ()
    dvc: Mapping[str, str] = field(default_factory=dict)
    """DVC's hash of each source and of the store, if DVC made the model."""

    @property
    def patch_name(self) -> str:
        return f"{fingerprint(self.patch.hex())}.patch" if self.patch else ""

    def log_patch(self, run: Run) -> None:
        if self.patch:
            with tempfile.TemporaryDirectory() as scratch:
                (file := Path(scratch, self.patch_name)).write_bytes(self.patch)
                run.log_file(file, PATCHES)

    def log(self, run: Run, bundle: Bundle, evaluation: Path) -> None:
        """The first state stays, since a later promotion finds the workspace further on."""
        tables = _tables(bundle, evaluation)
        inputs = [DataInput(n, x, _CONTEXTS.get(n, "evaluation")) for n, x in tables.items()]
        run.log_inputs(inputs + [DataInput(path, x, "dvc") for path, x in self.dvc.items()])
        run.log_params(self.settings)
        if self.commit and UNCOMMITTED_TAG not in run.tags:
            self.log_patch(run)
            run.set_tags({COMMIT_TAG: self.commit, UNCOMMITTED_TAG: self.patch_name or "none"})

    def version_tags(self, bundle: Bundle, evaluation: Path) -> dict[str, str]:
        """On the version itself, since its run can be evaluated again or deleted."""
        nested = {
            "cer": {name: own["cer"] for name, own in read_figures(evaluation, bundle).items()},
            "data": _tables(bundle, evaluation),
            "dvc": dict(self.dvc),
            "uncommitted": self.uncommitted,
        }
        lineage = bundle.lineage
        plain = {"commit": self.commit or lineage.commit, "patch": self.patch_name}
        plain |= {"experiment": lineage.experiment, "hctr": lineage.hctr}
        plain |= {"started_from": lineage.started_from or "", "taught_by": lineage.taught_by or ""}
        tags = {name: json.dumps(x, ensure_ascii=False) for name, x in nested.items()} | plain
        return {name: text for name, text in tags.items() if text}


def _tables(bundle: Bundle, evaluation: Path) -> dict[str, str]:
    trained_on = "train.pages" if bundle.reads_pages else "train"
    return {"train": bundle.lineage.data.get(trained_on, "")} | read_hashes(evaluation)
