"""Reads an archive while it is killed at random moments, and its files change in between.

    python -m benchmarks.resuming [PAGES] [KILLS] [SEED]

Each page shows a number of its own, and names repeat from folder to folder. In the end the results
must be those of reading the final files afresh, each under the name that its page had first.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from benchmarks.common import print_markdown
from hctr import Recognizer
from hctr.writers.text import encode_text

Place = tuple[Path, int]


def numbered_page(number: int) -> Image.Image:
    page = Image.new("L", (240, 120), 255)
    ImageDraw.Draw(page).text((30, 36), str(number), 0, ImageFont.load_default(40))
    return page


def write_pages(file: Path, *numbers: int) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    first, *rest = map(numbered_page, numbers)
    first.save(file, **{"save_all": True, "append_images": rest} if rest else {})


class Archive:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.random, self._numbers = folder, random.Random(seed), count(100_000)
        self.files, self.broken, self.events = dict[Path, list[int]](), set[Path](), Counter[str]()
        self.places = dict[str, Place]()
        """Of every number that was ever shown."""

    @property
    def pages(self) -> int:
        return sum(map(len, self.files.values()))

    def write(self, file: Path, pages: int) -> None:
        self.files[file] = [next(self._numbers) for _ in range(pages)]
        self.places |= {f"{x}\n": (file, n) for n, x in enumerate(self.files[file], start=1)}
        write_pages(file, *self.files[file])
        self.broken.discard(file)

    def grow_to(self, pages: int) -> None:
        while (room := pages - self.pages) > 0:
            is_book = room >= 4 and self.random.random() < 0.1
            name = f"{self.random.randrange(40)}{self.random.choice(['', '', '', '-2', '-p2'])}"
            file = self.folder / self.random.choice("abcdefgh") / name
            if (file := file.with_suffix(".tif" if is_book else ".png")) not in self.files:
                self.write(file, self.random.randint(2, 4) if is_book else 1)
                self.events["added"] += 1

    def repair(self) -> None:
        for file in sorted(self.broken):
            self.write(file, len(self.files[file]))
            self.events["repaired"] += 1

    def disturb(self) -> None:
        self.repair()
        *changed, damaged, other = self.random.sample(sorted(self.files), 6)
        for file in changed:
            self.write(file, self.random.randint(1, 4) if file.suffix == ".tif" else 1)
        for file in (damaged, other):
            file.write_bytes(file.read_bytes()[:30])
            self.broken.add(file)
        self.events["changed"] += len(changed)


@dataclass
class Findings:
    pages: int
    kills: int
    added: int
    changed: int
    repaired: int
    missing: int
    surplus: int
    renamed: int
    last_summary: str


def read_with_kills(folder: Path, pages: int, kills: int, seed: int) -> Findings:
    archive, output = Archive(folder / "scans", seed), folder / "results"
    command = ["hctr", "read", "--page", "scans", "--output=results", "--resume"]
    command += ["--model=pretrained", "--finder=classical"]
    names, killed = dict[Place, set[str]](), 0

    def results() -> dict[str, str]:
        found = {x.name: x.read_text("utf-8") for x in output.glob("[!.]*")}
        for name, text in found.items():
            if text in archive.places:
                names.setdefault(archive.places[text], set()).add(name)
        return found

    def stamps() -> set[tuple[str, int]]:
        return {(x.name, x.inode()) for x in os.scandir(output) if x.name.endswith(".txt")}

    output.mkdir()
    for turn in range(kills):
        archive.grow_to(pages * (kills + turn) // (2 * kills))
        before, due = stamps(), archive.random.randint(1, max(2, pages // kills // 2))
        process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, process_group=0)
        while process.poll() is None and len(stamps() - before) < due:
            time.sleep(0.05)
        time.sleep(archive.random.uniform(0, 0.1))  # anywhere in reading or writing the next pages
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        killed += process.wait() == -signal.SIGKILL
        results()
        archive.disturb()
    archive.repair()
    archive.grow_to(pages)
    for _ in range(2):
        last = subprocess.run(command, cwd=folder, check=True, stderr=subprocess.PIPE, text=True)
    afresh = Recognizer.load("pretrained", finder="classical")
    due_texts = Counter(encode_text(x) for file in archive.files for x in afresh.read_page(file))
    if len(due_texts) < archive.pages:
        sys.exit("Some pages read alike, so their results cannot be told apart.")
    found = Counter(results().values())
    differences = (due_texts - found).total(), (found - due_texts).total()
    events = (archive.events[name] for name in ("added", "changed", "repaired"))
    renamed = sum(len(own) > 1 for own in names.values())
    summary = last.stderr.partition("\n")[0]
    return Findings(archive.pages, killed, *events, *differences, renamed, summary)  # type: ignore[call-arg]


def main(pages: int = 500, kills: int = 10, seed: int = 0) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        found = read_with_kills(Path(scratch), pages, kills, seed)
    print_markdown(list(vars(found)), [list(vars(found).values())])
    sys.exit(bool(found.missing or found.surplus or found.renamed or found.kills < kills))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
