"""The training loop. The train stage and every search trial run it."""

import copy
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from hctr.alphabet import Alphabet
from hctr.data.tables import Table
from hctr.decoding.decoder import Decoder
from hctr.errors import TrainingDiverged
from hctr.evaluation.page_matching import score_table
from hctr.machine import usable_cores
from hctr.models.base import Network
from hctr.models.devices import approximate_floats, choose_precision
from hctr.models.registry import create_network, network_options
from hctr.models.torch_readers import network_reader
from hctr.progress import expected_end, progress_bar
from hctr.reading.reader import Reader
from hctr.storage.directory import StorageDir
from hctr.training.checkpoint import Checkpoint, Epoch, TrainingState
from hctr.training.distributed import Distributed
from hctr.training.feed import Batch, Loader, Order
from hctr.training.finetuning import Anchor, freeze
from hctr.training.inputs import TrainingInputs
from hctr.training.optimization import learning_rate, make_optimizer, rate_scale
from hctr.training.resume import CHECKPOINT
from hctr.training.tasks import Setup, task_for, training_rows_read

_STEPS_BETWEEN_GPU_WAITS = 20
log = logging.getLogger(__name__)


class Trainer:
    def __init__(
        self,
        inputs: TrainingInputs,
        dist: Distributed,
        checkpoint_dir: StorageDir | None = None,
        is_trial: bool = False,
    ) -> None:
        """Resumes from the checkpoint in `checkpoint_dir`, if any, and keeps later ones there."""
        settings, synthetic, start = inputs.settings, inputs.synthetic, inputs.start
        self._settings, self._train = settings, settings.train
        self._dataset, self._dist, self._checkpoint_dir = inputs.dataset, dist, checkpoint_dir
        self._is_trial, self._share = is_trial, settings.search.share if is_trial else 1
        self.options = network_options(settings.network)
        torch.manual_seed(self._train.seed)
        cv2.setNumThreads(0)  # its threads would only fight torch's for the cores
        self.alphabet = start.alphabet_with(synthetic.alphabet) if start else synthetic.alphabet
        self.network = create_network(self.options, self.alphabet.classes)
        self._frozen = freeze(self.network, start.frozen_stages if start else [])
        if start:
            start.load_into(self.network, self.alphabet)
        setup = Setup(inputs, self.options, self.network, self.alphabet, dist.device)
        self.task = task_for(self.options)(setup)
        learner, self.feed, self._start = self.task.learner, self.task.feed, start
        learner.to(dist.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._anchor = Anchor(self.network, start, self.alphabet) if start else None
        self.feed.share = self._share
        self.precision = choose_precision(self._train.precision, dist.device)
        self._optimizer = make_optimizer(self.network, self._train, self._first_images())
        self._scaler = torch.GradScaler(dist.device.type, enabled=self.precision == torch.float16)
        self.state = TrainingState()
        self.best_weights: dict[str, torch.Tensor] = {}
        self._resume()
        self._shared_network = dist.wrap(learner, self._train.sync_batch_norm)
        self._forward: torch.nn.Module = self._shared_network
        if self._train.compile:
            self._forward = Compiled(self._shared_network)

    def _first_images(self) -> Iterator[torch.Tensor]:
        """The same in every process, and after a resume."""
        yield from (self.feed[order].images.to(self._dist.device) for order in self.feed.plan(0))

    @property
    def workers(self) -> int:
        """That make batches. On a processor, the cores are better spent on the network."""
        if self._train.workers is not None:
            return self._train.workers
        own = min(8, max(1, usable_cores() // self._dist.local_world_size - 1))
        return 0 if self._dist.device.type == "cpu" else own

    def fit(self, title: str, on_epoch: Callable[[Epoch], None] = lambda _: None) -> None:
        """Trains until the budget is spent or validation stops improving."""
        if self._start and not (self.state.seconds or self._start.settings.reset_head):
            self.state.start_val_cer = self.validate()
            self.state.tolerance = self._start.settings.tolerance
            self.keep_as_best()
        self._started = time.monotonic() - self.state.seconds
        self._saved_at = self.state.seconds
        loader = Loader(self.feed, self.workers, pin_memory=self._dist.device.type == "cuda")
        with progress_bar(title) as show:
            while not self._is_finished():
                self._train_epoch(loader, show)
                with self._blended_with_start():
                    self._finish_epoch()
                self._save()  # first, so that an epoch is never reported and then lost
                on_epoch(self.state.history[-1])

    def _is_finished(self) -> bool:
        state, patience = self.state, self._train.early_stopping or math.inf
        if state.batch or not state.history:  # what was learnt is still to be validated
            return False
        return self.spent() >= 1 or state.stale_epochs >= patience

    def spent(self, of_this_epoch: float = 0.0) -> float:
        """The used fraction of the budget that runs out first."""
        epochs = (self.state.epoch + of_this_epoch) / (self._train.epochs or math.inf)
        return max(epochs, self.state.seconds / 60 / (self._train.minutes or math.inf))

    def _train_epoch(self, loader: Loader, show: Callable[[float, str], None]) -> None:
        state, dist = self.state, self._dist
        orders = self.feed.plan(state.epoch, dist.rank, dist.world_size)
        batches = zip(orders[state.batch :], loader.batches(orders[state.batch :]), strict=True)
        # Looking at the loss makes the host wait for a GPU, so it is done now and then.
        between_looks = 1 if dist.device.type == "cpu" else _STEPS_BETWEEN_GPU_WAITS
        loss_sum, lines, too_narrow = torch.zeros((), device=dist.device), 0, 0
        self.network.train()
        for stage in self._frozen:  # their batch-norm statistics stay too
            for layer in stage.modules():
                if isinstance(layer, torch.nn.modules.batchnorm._BatchNorm):
                    layer.eval()
        groups = iter(lambda: list(itertools.islice(batches, self._train.accumulate)), [])
        for step, group in enumerate(groups, start=1):
            done = state.batch / len(orders)
            state.rate = learning_rate(self._train, self.spent(done), state)
            state.rate *= rate_scale(self._train, dist.world_size, state.epoch + done)
            loss_sum += self.step(group, state.rate)
            lines += sum(len(batch.frames) for _, batch in group)
            too_narrow += sum(batch.too_narrow for _, batch in group)
            state.batch += len(group)
            if step % between_looks and state.batch < len(orders):
                continue
            self._account(float(loss_sum), lines, too_narrow)
            loss_sum, lines, too_narrow = torch.zeros_like(loss_sum), 0, 0
            spent = self.spent(state.batch / len(orders))
            note = f"epoch {state.epoch + 1}, loss {state.loss_sum / state.lines:.2f}"
            if state.history:
                note += f", validation CER {state.history[-1]['val_cer']:.1%}"
            show(spent, note + expected_end(state.seconds, spent))
            if spent >= 1:
                return
            if state.seconds - self._saved_at >= 60 * self._train.checkpoint_minutes:
                self._save()

    def step(self, group: Sequence[tuple[Order, Batch]], rate: float) -> torch.Tensor:
        """One update from the batches' joint gradient. Returns the sum of their lines' losses."""
        device, network = self._dist.device, self._shared_network
        lines = sum(len(batch.frames) for _, batch in group)
        loss_sum = torch.zeros((), device=device)
        self._optimizer.zero_grad()
        for number, (order, batch) in enumerate(group, start=1):
            # Seeded by its place, a batch gets the same dropout and mixup after a resume.
            rng = np.random.default_rng([*order.seed, 1])
            torch.manual_seed(int(rng.integers(2**63)))
            shared = isinstance(network, DistributedDataParallel)
            with network.no_sync() if shared and number < len(group) else nullcontext():  # type: ignore[operator]
                with torch.autocast(device.type, self.precision, self.precision != torch.float32):
                    loss, total = self.task.losses(self._forward, order, batch, rng, self.spent())
                self._scaler.scale(total * len(batch.frames) / lines).backward()
            loss_sum += loss.detach() * len(batch.frames)
        if self._train.clip_norm:
            self._scaler.unscale_(self._optimizer)
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), self._train.clip_norm)
        self._optimizer.param_groups[0]["lr"] = rate
        with self._anchor.paced_update(self.network.head) if self._anchor else nullcontext():
            self._scaler.step(self._optimizer)
        self._scaler.update()
        return loss_sum

    def _account(self, loss_sum: float, lines: int, too_narrow: int) -> None:
        """Adds up all processes' work. They go by the primary's clock, and so stop together."""
        seconds = time.monotonic() - self._started if self._dist.is_primary else 0.0
        totals = self._dist.all_sum(loss_sum, lines, too_narrow, seconds)
        if not math.isfinite(totals[0]):
            raise TrainingDiverged(
                f"The loss stopped being a number in epoch {self.state.epoch + 1}. Lower "
                "train.learning_rate, or set train.clip_norm or train.warmup."
            )
        self.state.loss_sum += totals[0]
        self.state.lines += int(totals[1])
        self.state.too_narrow += int(totals[2])
        self.state.seconds = totals[3]

    def validate(self) -> float:
        return self.cer(self.task.val, round(1 / self._share))

    def reader_of(self, network: Network, alphabet: Alphabet) -> Reader:
        """As the bundle will read."""
        decoder = Decoder(alphabet, bool(self._start and self._start.drops_cjk_spaces))
        return network_reader(network, self.options, decoder, self._settings.preprocess)

    def cer(self, table: Table, every: int) -> float:
        """Each row is read by exactly one process."""
        dist = self._dist
        dist.broadcast_buffers(self.network)
        reader = self.reader_of(self.network, self.alphabet)
        own_rows = slice(dist.rank * every, None, dist.world_size * every)
        pages, fold = self.options.reads_pages, self._dataset.fold_full_width
        with approximate_floats():
            scored = score_table(reader, table, pages, fold, own_rows)
        sums = dist.all_sum(sum(x.edits for x in scored), sum(len(x.truth) for x in scored))
        return sums[0] / max(1, sums[1])

    def _finish_epoch(self) -> None:
        figures = {"val_cer": self.validate()}
        if not self._is_trial:
            rows = training_rows_read(self.options, len(self.task.train), len(self.task.val))
            figures["train_cer"] = self.cer(self.task.train, rows.step)
            if (loss := self.task.val_loss(self._dist)) is not None:
                figures["val_loss"] = loss
        self._account(0.0, 0, 0)  # validation counts against the budget
        epoch = self.state.finish_epoch(figures, self._train.decay_epochs)
        if epoch is self.state.best:
            self.keep_as_best()

    def keep_as_best(self) -> None:
        weights = self.network.state_dict()
        self.best_weights = {name: t.to("cpu", copy=True) for name, t in weights.items()}

    @contextmanager
    def _blended_with_start(self) -> Iterator[None]:
        """Weights partway back to the start keep most of the gain, and forget far less."""
        if not (self._start and self._anchor) or self._start.blend == 1:
            yield
            return
        tuned = copy.deepcopy(self.network.state_dict())
        self._anchor.pull(self.network.state_dict(), 1 - self._start.blend)
        yield
        self.network.load_state_dict(tuned)

    def _save(self) -> None:
        self._saved_at = self.state.seconds
        self._dist.reduce_to_primary(self.task.ledger.sums)
        if self._checkpoint_dir and self._dist.is_primary:
            self._checkpoint_dir.put(CHECKPOINT, self.checkpoint().encode())

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.state,
            self.network.state_dict(),
            self.best_weights,
            self._optimizer.state_dict()["state"],
            self._scaler.state_dict(),
            self.task.ledger.sums,
        )

    def _resume(self) -> None:
        if self._checkpoint_dir is None:
            return
        # Machines need not share a disk: the primary process reads for all.
        content = self._checkpoint_dir.get(CHECKPOINT) if self._dist.is_primary else None
        if (content := self._dist.broadcast(content)) is None:
            return
        saved = Checkpoint.decode(content, (self._checkpoint_dir / CHECKPOINT).location)
        self.state, self.best_weights = saved.state, saved.best_weights
        self.network.load_state_dict(saved.weights)
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": saved.optimizer})
        for weights, moments in self._optimizer.state.items():
            # Fused optimisers walk raw memory, so moments need their weights' channel order.
            for name, moment in moments.items():
                if moment.shape == weights.shape:
                    moments[name] = torch.empty_like(weights).copy_(moment)
        self.task.ledger.sums.copy_(saved.line_losses * self._dist.is_primary)
        if saved.scaler:
            self._scaler.load_state_dict(saved.scaler)
        log.info("Resuming in epoch %d, after batch %d.", saved.state.epoch + 1, saved.state.batch)


class Compiled(nn.Module):
    """A network under `torch.compile`, for batches of any size and width."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        _leave_convolution_gradients_to_torch()
        # With `dynamic=True` the compiler cannot order the strides. If it may change the layout
        # it fixes the width, and the network has its channels last already.
        self._network = torch.compile(network, options={"layout_optimization": False})

    def forward(self, images: Tensor, *more: Any) -> Any:
        for dimension in (0, 3):
            torch._dynamo.maybe_mark_dynamic(images, dimension)
        return self._network(images, *more)


def _leave_convolution_gradients_to_torch() -> None:
    """In torch 2.13 the compiler's own code for them fixes the width, so each width compiles."""
    from torch._inductor import lowering

    backward = torch.ops.aten.convolution_backward
    lowering.make_fallback(backward, lowering.constrain_to_fx_strides, False, override_decomp=True)
