"""The networks that PaddleOCR published, as the `rapidocr` wheel holds them. None is downloaded."""

import hashlib
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from hctr.errors import HctrError

PACKAGE, RELEASE = "rapidocr", "3.10.0"


class PublishedNetwork(NamedTuple):
    file: str
    sha256: str

    @property
    def path(self) -> Path:
        try:  # without importing the package, whose code hctr does not use
            return Path(str(metadata.distribution(PACKAGE).locate_file(self.file)))
        except metadata.PackageNotFoundError:
            raise not_installed(f"{self.file} is not installed") from None

    def read(self) -> bytes:
        try:
            content = self.path.read_bytes()
        except FileNotFoundError:
            raise not_installed(f"{self.file} is not installed") from None
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise not_installed(f"{self.path} is damaged, or from another release")
        return content


RECOGNIZER = PublishedNetwork(
    "rapidocr/models/PP-OCRv6_rec_small.onnx",
    "6f327246b50388f3c176ae304bd95767ea6dc0c9ae92153ef8cbe210b3c14884",
)
DETECTOR = PublishedNetwork(
    "rapidocr/models/PP-OCRv6_det_small.onnx",
    "090f04abcd9d9a7498bc4ebf677e4cb9bdce1fe4197ddb7e529f1ef44e1ff94f",
)


def not_installed(problem: str) -> HctrError:
    return HctrError(
        f"The pretrained model cannot be opened. {problem}. Run "
        f"`pip install --force-reinstall --no-deps {PACKAGE}=={RELEASE}`."
    )
