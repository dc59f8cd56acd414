"""What a workspace's trainings will cost: hours, memory and disk."""

import logging
import math
import multiprocessing
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import torch

from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.models.devices import choose_device
from hctr.models.registry import network_options
from hctr.search.spaces import grid_points
from hctr.settings.model import ModelSettings
from hctr.settings.params import Params
from hctr.stages.synthesize import synthesize
from hctr.synthesis.stand_in import write_stand_in
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.tracking.earlier_models import open_inputs
from hctr.tracking.tracker import Tracker
from hctr.training.distillation import Teacher
from hctr.training.distributed import Distributed
from hctr.training.profiling import Profile, profile
from hctr.training.tasks import training_rows_read
from hctr.training.trainer import Trainer
from hctr.workspace.paths import PARAMS, Workspace

_STAND_IN_LINES, _STAND_IN_PAGES = 160, 4
_STORED_BYTES_PER_PIXEL = 0.23  # of scanned handwriting, compressed
_COPIES_OF_WEIGHTS = 8  # trained, bundled and as ONNX, each in DVC's cache too, and registered
log = logging.getLogger(__name__)


class Sizes(NamedTuple):
    """Each is of lines, and of pages."""

    train: tuple[int, int]
    val: tuple[int, int]
    stored: tuple[int, int]
    store_bytes: float
    unlabelled: int = 0


def plan(workspace: Workspace, params: Params, names: list[str], seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        data, synthetic = workspace.data, workspace.synthetic
        if is_stored := synthetic.exists():
            sizes = _stored_sizes(data, synthetic)
        else:
            data, synthetic = Path(scratch, "data"), Path(scratch, "synthetic")
            sizes = stand_in(params, data, synthetic)
        models, disk = {}, 2 * sizes.store_bytes  # DVC's cache holds a copy
        for name in names:
            log.info("Timing %s.", name)
            measured = _in_own_process(name, params, data, synthetic, workspace.root, seconds)
            models[name] = _costs(name, params.models[name], measured, sizes)
            disk += _COPIES_OF_WEIGHTS * measured.weight_bytes + 2 * measured.checkpoint_bytes
    return {
        "data": "stored" if is_stored else "stated",
        "models": models,
        "hours": sum(own["hours"] + own["search_hours"] for own in models.values()),
        "disk_gb": disk / 1e9,
        "free_disk_gb": shutil.disk_usage(workspace.root).free / 1e9,
    }


def _stored_sizes(data: Path, synthetic: Path) -> Sizes:
    dataset = Dataset(data)
    stored = SyntheticSet(synthetic, dataset)
    return Sizes(
        (len(dataset.train), len(dataset.train_pages)),
        (len(dataset.val), len(dataset.val_pages)),
        (len(stored.lines), len(stored.pages)),
        sum(file.stat().st_size for own in (data, synthetic) for file in own.rglob("*.arrow")),
        len(dataset.unlabelled or ()),
    )


def stand_in(params: Params, data: Path, synthetic: Path) -> Sizes:
    stated, wanted = params.plan, params.synthesize
    if stated is None:
        raise HctrError(
            "There is no data to time a step on. Run `dvc repro synthesize` first, or state its "
            f"sizes under `plan` in {PARAMS}."
        )
    write_stand_in(stated, data)
    few = {"lines": min(wanted.lines, _STAND_IN_LINES), "pages": min(wanted.pages, _STAND_IN_PAGES)}
    plain = {"corpus": [], "font_samples": 0, "workers": 1}
    synthesize(wanted.model_copy(update=few | plain), data, synthetic)
    line = stated.line_width * stated.line_height
    real = (stated.lines + stated.val_lines) * (1 + bool(stated.pages)) + stated.lines  # templates
    scale = min(wanted.height / stated.line_height, math.inf if wanted.enlarge else 1)
    made = wanted.lines * scale**2
    made += wanted.pages * stated.lines / max(1, stated.pages)
    pixels = line * (real + made + stated.isolated_characters / stated.line_characters)
    return Sizes(
        (stated.lines, stated.pages),
        (stated.val_lines, round(stated.pages * stated.val_lines / stated.lines)),
        (wanted.lines, wanted.pages),
        pixels * _STORED_BYTES_PER_PIXEL,
    )


def _in_own_process(name: str, *arguments: Any) -> Profile:
    """Or one model's peak of memory would hide the next one's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_measure, name, *arguments).result()
        except (BrokenProcessPool, torch.OutOfMemoryError):
            raise HctrError(
                f"models.{name}: the memory does not hold even its smallest batch. Lower its "
                "network.width or its size of input, or plan the other models by name."
            ) from None


def _measure(
    name: str, params: Params, data: Path, synthetic: Path, root: Path, seconds: float
) -> Profile:
    settings = params.models[name]
    # A parent may not be trained yet, and its weights would cost the same.
    parents = [own for own in settings.earlier_models if params.names_own_model(name, own, root)]
    without_parents = settings.model_copy(update=dict.fromkeys(parents))
    inputs = open_inputs(name, without_parents, data, synthetic, Tracker(params.tracking, root))
    teacher, device = inputs.teacher, choose_device(settings.train.device)
    if settings.teacher and "teacher" in parents:
        teacher = Teacher.untrained(params.models[settings.teacher.model], inputs.dataset.alphabet)
    trainer = Trainer(replace(inputs, settings=settings, teacher=teacher), Distributed(device))
    return profile(trainer, trainer.task.val, device, seconds)


def _costs(name: str, model: ModelSettings, measured: Profile, sizes: Sizes) -> dict[str, Any]:
    options, train, search = network_options(model.network), model.train, model.search
    pages = options.reads_pages
    synthetic = sizes.stored[pages] * model.synthetic.stored + model.synthetic.fresh
    samples = sizes.train[pages] + synthetic
    samples += sizes.unlabelled if model.teacher else 0
    trial_epoch = samples * measured.sample_seconds + sizes.val[pages] * measured.read_seconds
    read_again = training_rows_read(options, sizes.train[pages], sizes.val[pages])
    epoch = trial_epoch + len(read_again) * measured.read_seconds + measured.checkpoint_seconds

    def hours(seconds: float, epochs: int | None, minutes: float | None) -> float:
        return min(seconds * (epochs or math.inf), 60 * (minutes or math.inf)) / 3600

    budget = search if search.epochs or search.minutes else train
    trials = len(grid_points(model, f"models.{name}")) or search.trials
    device = choose_device(train.device)
    return {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else device.type,
        "epoch_minutes": epoch / 60,
        "hours": hours(epoch, train.epochs, train.minutes),
        "search_hours": trials * hours(search.share * trial_epoch, budget.epochs, budget.minutes),
        "peak_memory_gb": measured.peak_bytes / 1e9,
        "fits": measured.fits,
        "largest_batch": measured.largest_batch,
    }
