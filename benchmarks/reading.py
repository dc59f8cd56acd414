"""Reading speed on place-names' test lines, from file to text, beside PP-OCRv6 small.

Usage: python -m benchmarks.reading BUNDLE [PYTHON]

PYTHON is that of an environment with rapidocr 3.10 and onnxruntime. OMP_NUM_THREADS limits both.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import torch

from benchmarks.common import print_markdown, samples
from hctr import Recognizer
from hctr.alphabet import Alphabet, normalize_text
from hctr.evaluation.metrics import compare, summarize
from hctr.imaging.loading import load_image
from hctr.inference.bundle import LANGUAGE_MODEL, ONNX, Bundle
from hctr.inference.onnx_export import export_onnx, quantize
from hctr.machine import usable_threads

CLASSES = 7375
PEER = """
import json, sys, time
from rapidocr import RapidOCR
threads, *paths = sys.argv[1:]
engine = RapidOCR(params={"EngineConfig.onnxruntime.intra_op_num_threads": int(threads)})
read = lambda path: "".join(engine(path, use_det=False, use_cls=False).txts)
read(paths[0])
started = time.perf_counter()
texts = [read(path) for path in paths]
print(json.dumps([texts, time.perf_counter() - started]))
"""


def ours(folder: Path, paths: list[str], language_model: bool) -> tuple[list[str], float]:
    recognizer = Recognizer(Bundle.open(folder).reader(language_model=language_model))
    recognizer.read(paths[0])
    started = time.perf_counter()
    return [reading.text for reading in recognizer.read(paths)], time.perf_counter() - started


@torch.no_grad()
def widened(bundle: Bundle, folder: Path, paths: list[str]) -> Path:
    """The same model with a head of 7,375 classes. The added ones are never likely."""
    from hctr.data.preprocess import prepare_line, stack_lines

    network, options = bundle.load_network()
    old, head = network.head, torch.nn.Linear(network.head.in_features, CLASSES)
    head.bias.fill_(-30)
    head.weight[: old.out_features], head.bias[: old.out_features] = old.weight, old.bias
    network.head = head
    content = export_onnx(network, options.height)
    if bundle.onnx == "int8":
        lines = (prepare_line(load_image(x), options.height, bundle.preprocess) for x in paths[:16])
        content = quantize(
            content, (stack_lines([x], bundle.preprocess, network.stride)[0] for x in lines)
        )
    (folder / ONNX).write_bytes(content)
    (folder / LANGUAGE_MODEL).write_bytes((bundle.folder / LANGUAGE_MODEL).read_bytes())
    added = (chr(0x20000 + n) for n in range(CLASSES - old.out_features))
    replace(
        bundle, folder=folder, alphabet=Alphabet([*bundle.alphabet.characters, *added])
    ).describe()
    return folder


def cold_start(folder: Path, path: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "hctr", "read", "--model", str(folder), path]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def main(folder: Path, peer: str | None = None) -> None:
    data = samples("place-names")
    rows = [row.split("\t") for row in (data / "test.txt").read_text("utf-8").splitlines()]
    paths, results = [str(data / name) for name, _ in rows], {}
    if peer:
        command = [peer, "-c", PEER, str(usable_threads()), *paths]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        results["PP-OCRv6 small"] = json.loads(printed.splitlines()[-1])
    with tempfile.TemporaryDirectory() as scratch:
        wide = widened(Bundle.open(folder), Path(scratch), paths)
        for name, model in {"hctr": folder, "hctr, 7,375 classes": wide}.items():
            results[name] = ours(model, paths, language_model=False)
            results[f"{name}, language model"] = ours(model, paths, language_model=True)
    first, table = next(iter(results.values()))[1], []
    for name, (texts, seconds) in results.items():
        pairs = zip(rows, texts, strict=True)
        cer = summarize([compare(true, normalize_text(x, True)) for (_, true), x in pairs])["cer"]
        table.append((name, f"{cer:.2%}", f"{len(paths) / seconds:.0f}", f"{first / seconds:.1f}"))
    print_markdown(("Reader", "CER", "Lines per second", "Over the first"), table)
    seconds = sorted(cold_start(folder, paths[0]) for _ in range(5))[2]
    print(
        f"{usable_threads()} threads. One line from a cold process: {seconds:.2f} s, median of 5."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
