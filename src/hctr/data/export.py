"""Writing a stored data set back as list files with images, for other tools."""

import re
from pathlib import Path

from hctr.data.store import Dataset, open_test_sets
from hctr.errors import HctrError
from hctr.formats.common.rows import encode_rows
from hctr.imaging.loading import encode_png
from hctr.progress import track
from hctr.storage.atomic_files import write_atomically


def check_export_folder(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise HctrError(f"{folder} is not an empty folder. Export to a new one.")


def export_lists(data: Path, folder: Path) -> list[Path]:
    """A list for each split. Images are named by writer and number, never by the user's text."""
    check_export_folder(folder)
    dataset, written = Dataset(data), []
    tables = {"train": dataset.train, "val": dataset.val, **open_test_sets(data)}
    for split, table in tables.items():
        (folder / split).mkdir(parents=True)
        rows = []
        for index in track(range(len(table)), f"Exporting {split}"):
            line = table.line(index)
            writer = re.sub(r"\W", "_", line.writer)[:50]
            name = f"{split}/{writer}{'-' if writer else ''}{index:06}.png"
            (folder / name).write_bytes(encode_png(line.image))
            rows.append((name, line.text))
        written.append(folder / f"{split}.txt")
        write_atomically(written[-1], encode_rows(rows))
    return written
