"""PPOCRLabel's list of pages."""

import json
from collections.abc import Iterable
from pathlib import PurePosixPath

from hctr.records import PageReading

LABELS, UNCHECKED_LABELS = "Label.txt", "Cache.cach"


def ranked_name(name: str, rank: int) -> str:
    """PPOCRLabel shows images in the order of their names."""
    return f"rank{rank:04}_{name}"


def encode_page_list(pages: Iterable[PageReading]) -> str:
    """PPOCRLabel knows an image by its folder's name and its own."""
    rows = []
    for page in pages:
        lines = [
            {"transcription": line.text, "points": line.outline, "difficult": False}
            for line in page.lines
        ]
        image = "/".join(PurePosixPath(page.image).parts[-2:])
        rows.append(f"{image}\t{json.dumps(lines, ensure_ascii=False)}\n")
    return "".join(rows)
