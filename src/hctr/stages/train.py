"""Train: one model from the store to a bundle, resuming if it was interrupted."""

import logging
import uuid
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch

from hctr import __version__
from hctr.bundle.lineage import Lineage, TrainingSummary
from hctr.bundle.model_bundle import NOTICE, WEIGHTS, Bundle
from hctr.errors import HctrError, TrainingDiverged
from hctr.models.devices import is_out_of_memory
from hctr.models.torch_engine import encode_tensors, restore_network, to_device
from hctr.reading.reader import Reader
from hctr.search.results import read_best
from hctr.search.spaces import apply_overrides
from hctr.settings.model import ModelSettings
from hctr.storage.atomic_files import fingerprint, replacing_folder
from hctr.storage.directory import StorageDir
from hctr.tracking.earlier_models import open_inputs
from hctr.tracking.model_runs import LiveCurves, record_model
from hctr.tracking.tracker import Tracker
from hctr.training.distributed import Distributed, init_distributed
from hctr.training.head_from_teacher import TrainedWeights, extend_head_from_teacher
from hctr.training.inputs import data_hashes
from hctr.training.pseudo_labels import PSEUDO_LABELS, with_pseudo_labels
from hctr.training.resume import RUN_KEY, Origin, resume_or_extend, retire
from hctr.training.suspect_labels import write_suspects
from hctr.training.trainer import Trainer

_NAMED_LINES = 5
log = logging.getLogger(__name__)


def train(
    name: str,
    settings: ModelSettings,
    data: Path,
    synthetic: Path,
    search: Path,
    output: Path,
    checkpoint_dir: StorageDir,
    tracker: Tracker,
    commit: str = "",
    keep_checkpoint: bool = False,
    parent: Path | None = None,
) -> Bundle | None:
    """Returns the bundle, or None in all but the primary process of torchrun."""
    inputs = open_inputs(name, settings, data, synthetic, tracker, parent)
    overrides, study = read_best(search, inputs.key()) if settings.search.is_on else ({}, "")
    settings = apply_overrides(inputs.settings, overrides, f"models.{name}")
    inputs = inputs.with_settings(settings)
    dataset, start, teacher = inputs.dataset, inputs.start, inputs.teacher

    with (
        init_distributed(settings.train.device) as dist,
        with_pseudo_labels(inputs, dist, checkpoint_dir) as material,
    ):
        # A checkpoint lies under the hash of what made it, where no other training looks.
        key = inputs.key(dist.world_size)
        if dist.is_primary:
            origin = Origin.of(inputs.family_key(), settings.train, dist.world_size)
            resume_or_extend(checkpoint_dir / "train" / name, key, origin, f"models.{name}")
        checkpoint = f"train/{name}/{key}"
        trainer = Trainer(material, dist, checkpoint_dir / checkpoint)
        if not dist.is_primary:
            _fit(trainer, name, None)
            dist.barrier()  # the next model may start from the bundle that the primary writes
            return None
        writers = material.dataset.training_writers()
        writers.update(start.writers if start else (), teacher.lineage.writers if teacher else ())
        lineage = Lineage(
            name=name,
            run_key=_run_key(checkpoint_dir / checkpoint, tracker.dvc_experiment),
            experiment=tracker.dvc_experiment,
            checkpoint=checkpoint,
            hctr=__version__,
            commit=commit,
            search=study,
            simulated=dataset.simulated,
            data=data_hashes(dataset, inputs.synthetic),
            writers=sorted(writers),
            started_from=start.hash if start else None,
            taught_by=teacher.hash if teacher else None,
            pretrained=(start and start.pretrained) or (teacher and teacher.lineage.pretrained),
            start=start.choices() if start else None,
            data_settings={"synthesize": inputs.synthetic.manifest["settings"]},
            settings=settings.model_dump(mode="json", exclude={"search"}),
        )
        if start and start.is_pretrained_network:
            log.info("%s: %s", name, start.explain(trainer.alphabet))
        _warn_of_narrow_lines(name, trainer.feed.too_narrow)
        curves = LiveCurves(tracker, lineage)
        with curves.ended_on_failure():
            _fit(trainer, name, curves)
        lineage.training = _summary(trainer, dist)
        learnt = TrainedWeights(trainer.alphabet, trainer.best_weights)
        if teacher:
            lineage.training.figures["train/taught_lines"] = len(material.taught)
        if teacher and settings.teacher and settings.teacher.characters:
            reader_of, fold = partial(_reader, trainer, dist.device), dataset.fold_full_width
            learnt = extend_head_from_teacher(learnt, teacher, dataset.val, reader_of, fold)

    with replacing_folder(output) as folder:
        facts = trainer.options.plain(), learnt.alphabet, settings.preprocess
        bundle = Bundle(folder, *facts, dataset.fold_full_width, lineage, trainer.task.line_height)
        if notice := (start and start.notice) or (teacher and teacher.notice):
            (folder / NOTICE).write_text(notice, "utf-8")
        if material.taught:
            (folder / PSEUDO_LABELS).write_text("\n".join(material.taught), "utf-8")
        (folder / WEIGHTS).write_bytes(encode_tensors(learnt.weights))
        replace(bundle, drops_cjk_spaces=bool(start and start.drops_cjk_spaces)).describe()
        write_suspects(folder, trainer.task.ledger, dataset.train.strings("name"))
    dist.barrier()
    bundle = Bundle.open(output)
    curves.logger.finish(lambda: record_model(tracker, bundle))
    if not keep_checkpoint:
        retire(checkpoint_dir, checkpoint)
    return bundle


def _reader(trainer: Trainer, device: torch.device, learnt: TrainedWeights) -> Reader:
    network = restore_network(trainer.options, learnt.alphabet.classes, learnt.weights)
    return trainer.reader_of(to_device(network, device), learnt.alphabet)


def _run_key(checkpoint_dir: StorageDir, experiment: str) -> str:
    """Kept beside the checkpoint, so that a resumed training goes on in the same MLflow run."""
    key = checkpoint_dir.get(RUN_KEY) or uuid.uuid4().hex.encode()
    checkpoint_dir.put(RUN_KEY, key)
    return fingerprint(key.decode(), experiment) if experiment else key.decode()


def _fit(trainer: Trainer, name: str, curves: LiveCurves | None) -> None:
    def report(_: object = None) -> None:
        if curves:
            curves.update(trainer.state.history)

    report()
    try:
        trainer.fit(f"Training {name}", report)
    except TrainingDiverged as error:
        if not trainer.state.history:
            raise TrainingDiverged(f"models.{name}: {error}") from None
        log.warning("models.%s: %s The best epoch so far is kept.", name, error)
        trainer.state.diverged = True
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise HctrError(
            f"models.{name}: the device ran out of memory. Lower train.batch_size, and raise "
            "train.accumulate to keep the size of an update."
        ) from None
    if trainer.state.history and not trainer.state.best["epoch"]:
        log.warning(
            "models.%s: no epoch read the validation lines as well as the model that it started "
            "from, whose weights are therefore kept.",
            name,
        )
    if trainer.state.too_narrow:
        log.warning(
            "%d times a line had too few frames and added no loss.", trainer.state.too_narrow
        )


def _warn_of_narrow_lines(name: str, lines: list[str]) -> None:
    if lines:
        log.warning(
            "%d lines have too few frames for their text and are left out: %s%s. The bundle's "
            "model.json names them all. Raise models.%s.preprocess.stretch to keep them.",
            len(lines),
            ", ".join(lines[:_NAMED_LINES]),
            " and more" if len(lines) > _NAMED_LINES else "",
            name,
        )


def _summary(trainer: Trainer, dist: Distributed) -> TrainingSummary:
    state = trainer.state
    return TrainingSummary(
        figures={
            "parameters": sum(weights.numel() for weights in trainer.network.parameters()),
            "train/best_epoch": state.best["epoch"],
            "train/best_val_cer": state.best["val_cer"],
            **({} if state.start_val_cer is None else {"train/start_val_cer": state.start_val_cer}),
            "train/diverged": int(state.diverged),
            "train/minutes": state.seconds / 60,
            "train/too_narrow_lines": len(trainer.feed.too_narrow) + state.too_narrow,
        },
        precision=str(trainer.precision).removeprefix("torch."),
        too_narrow=trainer.feed.too_narrow,
        history=state.history,
        device=f"{dist.world_size} × {dist.device.type}",
    )
