"""From trained weights to the bundle that ships: ONNX, and int8 if validation allows it."""

import logging
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hctr.data.preprocess import prepare_line, stack_lines
from hctr.data.store import Dataset
from hctr.data.tables import spread_rows
from hctr.evaluation.metrics import summarize
from hctr.evaluation.scoring import read_and_score
from hctr.inference.bundle import NOTICE, ONNX, WEIGHTS, Bundle
from hctr.inference.dynamic_int8 import quantize_dynamically
from hctr.inference.onnx_export import ExportFailed, export_onnx, quantize
from hctr.inference.squeezing import with_squeeze
from hctr.models.base import NetworkOptions

_CALIBRATION_LINES, _SAMPLE_WIDTH = 32, 4096
_LARGEST_CER_RISE = 0.002
log = logging.getLogger(__name__)


def package(trained: Bundle, folder: Path, dataset: Dataset, int8: bool) -> Bundle:
    """Fills `folder` with all but the bundle's description."""
    trained.check_files(trained.files)
    shutil.copyfile(trained.weights, folder / WEIGHTS)
    if notice := trained.read_notice():
        (folder / NOTICE).write_text(notice, "utf-8")
    bundle = replace(trained, folder=folder, onnx=None, decoder=None, calibrations={}, files={})
    if bundle.reads_pages:
        return bundle
    network, options = trained.load_network()
    try:
        exact = export_onnx(network, options.height)
    except ExportFailed as error:
        log.warning("%s The bundle has no ONNX, and reads with torch.", error)
        return bundle
    (folder / ONNX).write_bytes(exact)
    bundle = replace(bundle, onnx="float32")
    if not int8:
        return bundle

    def cer() -> float:
        scored = read_and_score(bundle.reader(), dataset.val, dataset.fold_full_width)
        return float(summarize(scored)["cer"])

    before, lines = cer(), _calibration(bundle, dataset, network.stride)
    for name, graph in _faster_graphs(exact, options, lines).items():
        (folder / ONNX).write_bytes(graph)
        is_kept = (after := cer()) - before < _LARGEST_CER_RISE
        log.info(
            "%s is %s: validation CER goes from %.2f%% to %.2f%%.",
            *(name, "kept" if is_kept else "not kept", 100 * before, 100 * after),
        )
        if is_kept:
            return replace(bundle, onnx="int8")
    (folder / ONNX).write_bytes(exact)
    return bundle


def _faster_graphs(
    exact: bytes, options: NetworkOptions, lines: Iterator[NDArray[np.float32]]
) -> dict[str, bytes]:
    """The fastest first."""
    if options.int8 == "dynamic":
        sample = np.concatenate(list(lines), axis=3)[..., :_SAMPLE_WIDTH]
        graph = quantize_dynamically(exact, np.ascontiguousarray(sample))
    else:
        graph = quantize(exact, lines)
    squeezed = {"Squeezed int8": with_squeeze(graph)} if options.reads_squeezed else {}
    return squeezed | {"int8": graph}


def _calibration(bundle: Bundle, dataset: Dataset, stride: int) -> Iterator[NDArray[np.float32]]:
    for row in spread_rows(len(dataset.train), _CALIBRATION_LINES):
        line = prepare_line(dataset.train.image(row), bundle.network["height"], bundle.preprocess)
        yield stack_lines([line], bundle.preprocess, stride)[0]
