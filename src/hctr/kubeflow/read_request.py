"""What `hctr kubeflow read` is asked for, as it travels to the pods."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from hctr.archive.job import ArchiveJob
from hctr.errors import HctrError
from hctr.reading.forms.definition import form_files
from hctr.reading.options import ReadingOptions
from hctr.settings.model import PRETRAINED
from hctr.storage import s3
from hctr.storage.atomic_files import write_atomically
from hctr.storage.data_files import S3File


@dataclass(frozen=True)
class ReadRequest:
    """Every place is an s3:// URL, `choices` among the `options` too."""

    images: list[str]
    output: str
    model: str = ""
    """Empty for the champion."""
    options: dict[str, Any] = field(default_factory=dict)
    format: str = "text"
    page: bool = True
    form: str | None = None
    overlay: str | None = None
    force: bool = False
    shards: int = 1
    retries: int = 0
    """Of a shard whose process is killed."""

    @classmethod
    def from_json(cls, text: str | bytes) -> "ReadRequest":
        return cls(**json.loads(text))

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    def check(self) -> None:
        named = self.overlay, self.form, self.options.get("choices")
        for place in (*self.images, self.output, *filter(None, named)):
            if not s3.is_s3(place) or not place.removeprefix(s3.SCHEME).partition("/")[0]:
                raise HctrError(f"Pods cannot reach '{place}'. Copy it to S3, and give its URL.")
        if self.model not in ("", PRETRAINED) and not self.model.startswith("models:/"):
            raise HctrError(
                f"--model {self.model}: pods have no local folders. Write models:/NAME@ALIAS, "
                f"models:/NAME/VERSION or {PRETRAINED}."
            )
        self._job(Path()).check()

    @contextmanager
    def job(self, shard: str | None = None) -> Iterator[ArchiveJob]:
        """With the form and the choices on this pod's disk."""
        files = form_files(S3File(self.form)) if self.form else []
        files += [S3File(url) for url in [self.options.get("choices")] if url]
        with tempfile.TemporaryDirectory() as scratch:
            for file in files:
                write_atomically(_mirrored(file.label, Path(scratch)), file.read())
            yield replace(self._job(Path(scratch)), shard=shard)

    def _job(self, scratch: Path) -> ArchiveJob:
        options = ReadingOptions(**self.options)
        if options.choices:
            options = replace(options, choices=_mirrored(self.options["choices"], scratch))
        form = _mirrored(self.form, scratch) if self.form else None
        own = options, self.format, self.page, form, self.overlay
        return ArchiveJob(self.images, self.output, *own, resume=True, force=self.force)


def _mirrored(url: str, scratch: Path) -> Path:
    return scratch.joinpath(*(part for part in url.split("/")[2:] if part != ".."))
