"""What differs between training on lines and on pages: the batches, the loss and validation."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from hctr.alphabet import Alphabet
from hctr.models.base import LineNetwork, Network, NetworkOptions
from hctr.models.spotter import SpotterOptions
from hctr.training.distillation import Distillation
from hctr.training.distributed import Distributed
from hctr.training.feed import Batch, Order
from hctr.training.finetuning import FrozenHead
from hctr.training.inputs import TrainingInputs
from hctr.training.line_feed import LineFeed
from hctr.training.loss import batch_loss, page_loss
from hctr.training.mixup import draw_mix
from hctr.training.page_feed import PageBatch, PageFeed
from hctr.training.suspect_labels import LossLedger
from hctr.training.validation_loss import ValidationLoss


@dataclass(frozen=True)
class Setup:
    inputs: TrainingInputs
    options: NetworkOptions
    network: Network
    alphabet: Alphabet
    device: torch.device


class LineTask:
    sampled_rows = 100
    """Of the training data, for each epoch's CER."""
    line_height = None

    def __init__(self, setup: Setup) -> None:
        self._setup, inputs, dataset = setup, setup.inputs, setup.inputs.dataset
        settings, start, teacher = inputs.settings, inputs.start, inputs.teacher
        network, height = cast(LineNetwork, setup.network), setup.options.height
        self._distillation = None
        if teacher and settings.teacher:
            self._distillation = Distillation(teacher, network, settings, height)
            if not start and settings.teacher.head:
                self._distillation.init_head_from_teacher(setup.alphabet)
            teacher.move_to(setup.device)
        self.learner: nn.Module = network
        labels = setup.alphabet  # of the learner's scores
        if start and start.freezes_head:
            alphabets = setup.alphabet, start.alphabet, (labels := inputs.synthetic.alphabet)
            self.learner = FrozenHead(network, *alphabets, dataset.fold_full_width)
        self.feed = LineFeed(inputs, labels, height, network.stride)
        self.feed.few_shapes = True
        self.train, self.val = dataset.train, dataset.val
        self.ledger = LossLedger(len(dataset.train), setup.device)
        self._val_loss = ValidationLoss(dataset.val, labels, settings, height, network.stride)

    def val_loss(self, dist: Distributed) -> float | None:
        return self._val_loss(self.learner, dist)

    def losses(
        self, learner: nn.Module, order: Order, batch: Batch, rng: np.random.Generator, spent: float
    ) -> tuple[Tensor, Tensor]:
        """The one to report, and the one to lower."""
        setup, settings = self._setup, self._setup.inputs.settings
        mix = draw_mix(settings.mixup, setup.options.mix_points, len(batch.frames), rng)
        per_character = settings.train.loss_per == "character"
        loss, by_line = batch_loss(learner, batch, setup.device, mix, per_character)
        self.ledger.add(order, batch, by_line, mix, spent)
        if self._distillation and not mix:
            return loss, loss + self._distillation.loss(order, batch)
        return loss, loss


class PageTask:
    sampled_rows = 5

    def __init__(self, setup: Setup) -> None:
        self._setup, self._options = setup, cast(SpotterOptions, setup.options)
        self.learner: nn.Module = setup.network
        self.feed = PageFeed(setup.inputs, setup.alphabet, self._options, setup.network.stride)
        # On a processor, padding whole pages would cost more than their kernels do.
        self.feed.few_shapes = setup.device.type != "cpu"
        self.train, self.val = setup.inputs.dataset.train_pages, setup.inputs.dataset.val_pages
        self.ledger, self.line_height = LossLedger(0, setup.device), self.feed.line_height()

    def val_loss(self, dist: Distributed) -> float | None:
        """Validation pages need no outlines, and without them no line has a loss."""
        return None

    def losses(
        self, learner: nn.Module, order: Order, batch: Batch, rng: np.random.Generator, spent: float
    ) -> tuple[Tensor, Tensor]:
        setup, weight = self._setup, self._options.kernel_weight
        per_character = setup.inputs.settings.train.loss_per == "character"
        loss = page_loss(learner, cast(PageBatch, batch), setup.device, weight, per_character).mean
        return loss, loss


def task_for(options: NetworkOptions) -> type[LineTask | PageTask]:
    return PageTask if options.reads_pages else LineTask


def training_rows_read(options: NetworkOptions, rows: int, val_rows: int) -> range:
    """For the training CER of each epoch: a fixed few of the real lines or pages, as they are."""
    return range(0, rows, max(1, rows // min(val_rows, task_for(options).sampled_rows)))
