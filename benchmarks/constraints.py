"""What choices and patterns gain, flag and cost, with the untuned model on one core.

python -m benchmarks.constraints
"""

import random
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.common import labelled_rows, on_cores, print_markdown, samples
from hctr.api import load_reader
from hctr.decoding.constraints import open_constraint
from hctr.imaging.loading import load_image
from hctr.reading.options import ReadingOptions
from hctr.records import Reading

_LINES_IN_A_TURN = 16


def made_up(addresses: Sequence[str], count: int) -> list[str]:
    """The start of one address with the end of another, so that the list branches everywhere."""
    rng, entries = random.Random(0), set(addresses)
    while len(entries) < count:
        first, second = rng.choices(addresses, k=2)
        entries.add(first[: rng.randrange(3, len(first))] + second[-rng.randrange(3, 9) :])
    return list(entries)


def neighbours(texts: Sequence[str], addresses: Sequence[str]) -> list[str]:
    """For each text, three that have one character replaced, added or left out."""
    rng, characters, entries = random.Random(0), "".join(addresses), set()
    for text in texts:
        for added, skipped in ((1, 1), (1, 0), (0, 1)):
            place = rng.randrange(len(text))
            entries.add(text[:place] + rng.choice(characters) * added + text[place + skipped :])
    return list(entries)


def shares(readings: Sequence[Reading], texts: Sequence[str]) -> list[str]:
    rows = [(x.text == text, bool(x.flag)) for x, text in zip(readings, texts, strict=True)]
    counts = (
        sum(is_right for is_right, _ in rows),
        sum(is_flagged for _, is_flagged in rows),
        rows.count((False, False)),
    )
    return [f"{count / len(rows):.1%}" for count in counts]


def main() -> None:
    free, rows = load_reader("pretrained", ReadingOptions()), []
    addresses = samples("forms/addresses.txt").read_text("utf-8").split()
    paths, texts = zip(*labelled_rows(samples("place-names"), "test"), strict=True)
    images = [load_image(path, path) for path in paths]
    long = free.constrained(open_constraint(choices=made_up([*addresses, *texts], 100_000)))
    readers, seconds = (free, long), [0.0, 0.0]
    readings: tuple[list[Reading], ...] = [], []
    for start in range(0, len(images), _LINES_IN_A_TURN):  # in turns, to share the machine's moods
        for index, reader in enumerate(readers):
            started = time.process_time()
            readings[index].extend(reader.read(images[start : start + _LINES_IN_A_TURN]))
            seconds[index] += time.process_time() - started
    rows += [("place-names", "none", *shares(readings[0], texts))]
    rows += [("", "100,000 choices", *shares(readings[1], texts))]
    seen, unwritten = list(long.predictor.predict(images)), set(addresses) - set(texts)
    near = unwritten | set(neighbours(texts, addresses)) - set(texts)
    for name, entries in {
        "the addresses": {*addresses, *texts},
        "without those that are written": unwritten,
        "with near neighbours in their place": near,
    }.items():
        reader = free.constrained(open_constraint(choices=list(entries)))
        rows += [("", name, *shares(reader.decode(seen), texts))]

    paths, texts = zip(*labelled_rows(samples("car-b"), "test"), strict=True)
    seen = list(long.predictor.predict(load_image(path, path) for path in paths))
    for pattern in (None, "[0-9]{1,8}"):
        reader = free.constrained(open_constraint(pattern))
        rows += [("car-b", pattern or "none", *shares(reader.decode(seen), texts))]
    print_markdown(("Test lines", "Constraint", "Exact", "Flagged", "Wrong, no flag"), rows)
    print(f"With 100,000 choices, reading takes {seconds[1] / seconds[0]:.2f} times as long.")

    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            path = Path(folder, "choices.txt")
            path.write_text("\n".join(made_up(addresses, count)), "utf-8")
            started = time.process_time()
            open_constraint(choices=path)
            print(f"{count:,} choices load in {time.process_time() - started:.2f} s.")


if __name__ == "__main__":
    with on_cores(1):
        main()
