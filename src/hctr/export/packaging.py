"""From trained weights to the bundle that ships: ONNX, and int8 if validation allows it."""

import logging
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hctr.bundle.model_bundle import NOTICE, ONNX, WEIGHTS, Bundle
from hctr.bundle.outside_weights import RECOGNIZER
from hctr.data.store import Dataset
from hctr.data.tables import spread_rows
from hctr.engines.dynamic_int8 import quantize_dynamically
from hctr.export.onnx_export import ExportFailed, export_onnx, quantize
from hctr.imaging.preprocess import prepare_line, stack_lines
from hctr.models.torch_readers import load_network

_CALIBRATION_LINES, _SAMPLE_WIDTH = 32, 4096
_LARGEST_CER_RISE = 0.002
log = logging.getLogger(__name__)


def package(
    trained: Bundle, folder: Path, dataset: Dataset, cer: Callable[[Bundle], float] | None
) -> Bundle:
    """Fills `folder` with all but the bundle's description. Int8 is tried if `cer` can judge it."""
    trained.check_files(trained.files)
    shutil.copyfile(trained.folder / WEIGHTS, folder / WEIGHTS)
    if notice := trained.read_notice():
        (folder / NOTICE).write_text(notice, "utf-8")
    bundle = replace(
        trained, folder=folder, onnx=None, decoder=None, calibrations={}, files={}, squeeze=1
    )
    bundle = replace(bundle, line_fits={}, skips_crossed_out=bundle.is_pretrained_network)
    if bundle.reads_pages:
        return bundle
    network, options = load_network(trained)
    try:
        exact = export_onnx(network, options.height)
    except ExportFailed as error:
        log.warning("%s The bundle has no ONNX, and reads with torch.", error)
        return bundle
    (folder / ONNX).write_bytes(exact)
    bundle = replace(bundle, onnx="float32")
    if cer is None:
        return bundle
    before, lines = cer(bundle), _calibration(bundle, dataset, network.stride)
    if options.int8 == "dynamic":
        sample = np.concatenate(list(lines), axis=3)[..., :_SAMPLE_WIDTH]
        (folder / ONNX).write_bytes(quantize_dynamically(exact, np.ascontiguousarray(sample)))
    else:
        (folder / ONNX).write_bytes(quantize(exact, lines))
    squeezed = {"Squeezed int8": RECOGNIZER.squeeze} if options.reads_squeezed else {}
    for name, squeeze in (squeezed | {"int8": 1}).items():  # the fastest first
        after = cer(faster := replace(bundle, onnx="int8", squeeze=squeeze))
        is_kept = after - before < _LARGEST_CER_RISE
        log.info(
            "%s is %s: validation CER goes from %.2f%% to %.2f%%.",
            *(name, "kept" if is_kept else "not kept", 100 * before, 100 * after),
        )
        if is_kept:
            return faster
    (folder / ONNX).write_bytes(exact)
    return bundle


def _calibration(bundle: Bundle, dataset: Dataset, stride: int) -> Iterator[NDArray[np.float32]]:
    for row in spread_rows(len(dataset.train), _CALIBRATION_LINES):
        line = prepare_line(dataset.train.image(row), bundle.network["height"], bundle.preprocess)
        yield stack_lines([line], bundle.preprocess, stride)[0]
