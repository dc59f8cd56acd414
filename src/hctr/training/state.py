"""How far a training has come: all that a checkpoint holds beside tensors."""

from dataclasses import dataclass, field

Epoch = dict[str, float]
"""`epoch` (from 1), `loss`, `val_cer`, `learning_rate`, `minutes`, `lines_per_second`, and outside
a search `train_cer`."""

_STILL_GUESSING_CER = 0.9


@dataclass
class TrainingState:
    epoch: int = 0
    """Finished epochs."""
    batch: int = 0
    """Finished batches of the current epoch."""
    seconds: float = 0.0
    rate: float = 0.0
    loss_sum: float = 0.0
    lines: int = 0
    too_narrow: int = 0
    stale_epochs: int = 0
    plateaus: int = 0
    diverged: bool = False
    history: list[Epoch] = field(default_factory=list)
    start_val_cer: float | None = None
    """Of the weights that a tuning starts from, which compete as epoch 0."""

    @property
    def best(self) -> Epoch:
        """The epoch with the lowest validation CER; of equals, the latest."""
        start = [] if self.start_val_cer is None else [{"epoch": 0, "val_cer": self.start_val_cer}]
        return min(reversed(start + self.history), key=lambda epoch: epoch["val_cer"])

    def finish_epoch(self, cers: dict[str, float], plateau_epochs: int) -> Epoch:
        val_cer = cers["val_cer"]
        loss = self.loss_sum / max(1, self.lines)
        started = 60 * self.history[-1]["minutes"] if self.history else 0.0
        # CTC outputs only blanks at first, and then a falling loss is the only sign of progress.
        improved = all(val_cer < earlier["val_cer"] for earlier in self.history) or (
            self.best["val_cer"] > _STILL_GUESSING_CER
            and all(loss < earlier["loss"] for earlier in self.history)
        )
        self.stale_epochs = 0 if improved else self.stale_epochs + 1
        self.plateaus += self.stale_epochs > 0 and self.stale_epochs % plateau_epochs == 0
        self.epoch += 1
        epoch = {"epoch": self.epoch, "loss": loss, **cers, "learning_rate": self.rate}
        epoch["minutes"] = self.seconds / 60
        epoch["lines_per_second"] = self.lines / max(self.seconds - started, 1e-9)
        self.history.append(epoch)
        self.batch, self.loss_sum, self.lines = 0, 0.0, 0
        return epoch
