"""A preset, unchanged, through `dvc repro` on all cores.

Usage: python -m benchmarks.presets FOLDER PRESET SAMPLE

SAMPLE is hwdb2-pages, place-names, casia-100, car-b, few-names or few-labels. Few-names is every
eighth training line of place-names, with no validation list. Few-labels has the labels of 200 of
them, and the rest unlabelled. Keep the machine quiet, since the presets' budgets are in minutes.
"""

import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import hctr, labelled_rows, print_markdown, samples
from hctr.formats.common.rows import encode_rows
from hctr.storage.atomic_files import read_json, write_atomically


def _sources(folder: Path, sample: str) -> list[str]:
    data = samples("place-names" if sample.startswith("few-") else sample)
    if sample == "casia-100":
        train = [f"--train={data / name}" for name in ("PagesTrain.zip", "GntTrain.zip")]
        return [*train, f"--test={data / 'PagesTest.zip'}"]
    if sample == "hwdb2-pages":
        return [f"--train={data / 'train'}", f"--test={data / 'test'}"]
    if sample == "few-names":
        write_atomically(folder / "few.txt", encode_rows(labelled_rows(data)[::8]))
        return [f"--train={folder / 'few.txt'}", f"--test={data / 'test.txt'}"]
    lists = [f"--{split}={data / split}.txt" for split in ("train", "val", "test")]
    if sample == "few-labels":
        write_atomically(folder / "few.txt", encode_rows(labelled_rows(data)[::8][:200]))
        return [f"--train={folder / 'few.txt'}", *lists[1:], f"--unlabelled={data / 'images'}"]
    return lists


def main(folder: Path, preset: str, sample: str) -> None:
    folder.mkdir(parents=True)
    hctr(folder, "init", ".", f"--preset={preset}", *_sources(folder, sample))
    started = time.monotonic()
    subprocess.run(["dvc", "repro"], cwd=folder, stdout=sys.stderr, check=True)
    minutes = (time.monotonic() - started) / 60
    champion = read_json(folder / "outputs/promotion.json", "")["lines"]["challenger"]
    print(f"{preset} on {sample}: {minutes:.1f} minutes. The champion is {champion}.\n")

    evaluations = folder / "outputs/evaluations"
    models = {own.name: read_json(own / "metrics.json", "") for own in evaluations.iterdir()}
    models["untuned"] = {name: own["pretrained"] for name, own in models[champion].items()}
    rows = []
    for name, figures in models.items():
        test = figures["test"]
        interval = f"{test['cer']:.2%} ({100 * test['cer_low']:.1f}–{100 * test['cer_high']:.1f})"
        greedy, exact = test.get("without_lm", test)["cer"], test["line_accuracy"]
        rows.append(
            (name, f"{figures['val']['cer']:.2%}", interval, f"{greedy:.2%}", f"{exact:.1%}")
        )
    print_markdown(("Model", "Validation CER", "Test CER", "Without the LM", "Exact"), rows)
    shares = ("confidence", "right", "right_low", "right_high")
    bands = read_json(evaluations / champion / "lines/reliability.json", "")["test"]
    print_markdown(
        ("Band", "Characters", *shares),
        [(x["band"], x["characters"], *(f"{x[share]:.2%}" for share in shares)) for x in bands],
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
