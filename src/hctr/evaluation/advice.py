"""What would lower a model's validation CER most, and the curves that show it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from hctr.bundle.lineage import TrainingSummary
from hctr.evaluation.analysis import count_steps
from hctr.evaluation.metrics import Comparison


def advise(
    training: TrainingSummary, val: Sequence[Comparison], in_training: Mapping[str, int]
) -> list[dict[str, Any]]:
    """Splits the saved epoch's validation CER by remedy, the largest part first.

    Errors that the model also makes on its training lines need more time. The further ones on
    characters that training had need more data.
    """
    best = training.figures.get("train/best_epoch")
    epoch = next((own for own in training.history if own["epoch"] == best), {})
    if "train_cer" not in epoch:  # the starting weights were kept, or an earlier release trained it
        return []
    missed = Counter[str]()
    for step, count in count_steps(val).most_common():
        if step.truth and step.kind != "equal" and not in_training.get(step.truth):
            missed[step.truth] += count
    characters = max(1, sum(len(line.truth) for line in val))
    unseen = min(epoch["val_cer"], sum(missed.values()) / characters)
    time = min(epoch["train_cer"], epoch["val_cer"] - unseen)
    parts: list[dict[str, Any]] = [
        {"remedy": "time", "share": time},
        {"remedy": "data", "share": epoch["val_cer"] - unseen - time},
        {"remedy": "characters", "share": unseen, "characters": list(missed)},
    ]
    return sorted((part for part in parts if part["share"] > 1e-9), key=lambda x: -x["share"])


def curves(
    training: TrainingSummary, val: str = "val_cer", train: str = "train_cer", most: float = 1.0
) -> dict[str, Any]:
    """Points within the unit square. The top is low enough to show how the curves end."""
    history = [epoch for epoch in training.history if val in epoch]
    if not history:
        return {}
    last = history[-1]
    top = min(most, max(0.01, 4 * max(last[val], last.get(train, 0))))
    points = {
        key: [(x["epoch"] / last["epoch"], min(1, x[key] / top)) for x in history if key in x]
        for key in (train, val)
    }
    return {"points": points, "top": top, "epochs": last["epoch"]}
