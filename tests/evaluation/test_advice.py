import math

import pytest

from hctr.bundle.lineage import TrainingSummary
from hctr.evaluation.advice import advise, curves
from hctr.evaluation.metrics import compare

VAL = [compare("山水日月人山水日月口", "山水日月人山木日月回")]


@pytest.mark.parametrize(
    ("train_cer", "known", "expected"),
    [
        (0.18, "山水日月人口", {"time": 0.18, "data": 0.02}),
        (0.0, "山水日月人口", {"data": 0.2}),
        (0.01, "山日月人", {"characters": 0.2}),
        (0.03, "山水日月人", {"characters": 0.1, "data": 0.07, "time": 0.03}),
    ],
)
def test_the_validation_cer_is_split_by_remedy(train_cer, known, expected):
    history = [{"epoch": 1, "val_cer": 0.2, "train_cer": train_cer}]
    training = TrainingSummary(figures={"train/best_epoch": 1}, history=history)
    parts = advise(training, VAL, dict.fromkeys(known, 5))
    assert [own["remedy"] for own in parts] == list(expected)
    assert [own["share"] for own in parts] == pytest.approx(list(expected.values()))


def test_the_report_opens_with_it_and_draws_the_curves(trained):
    page = (trained.poor.evaluation / "report.html").read_text("utf-8")
    assert page.index("What would help most") < page.index("More time") < page.index("<table")
    assert page.index("CER by epoch") < page.index("CTC loss by epoch")
    assert page.count('class="training"') == page.count('class="validation"') == 2
    client = trained.tracker.client
    (run,) = client.search_runs([trained.tracker.experiment_id()], "run_name = 'good'")
    for name in ("epoch/train_cer", "epoch/val_loss"):
        curve = [own.value for own in client.get_metric_history(run.info.run_id, name)]
        assert curve[-1] < curve[0]


def test_a_rising_loss_is_drawn_whole_and_an_earlier_release_has_none():
    history = [{"epoch": 1, "loss": 8, "val_cer": 0.5}, {"epoch": 2, "loss": 1, "val_cer": 0.2}]
    assert curves(TrainingSummary(history=history), "val_loss", "loss") == {}
    history = [own | {"val_loss": loss} for own, loss in zip(history, (3, 6), strict=True)]
    drawn = curves(TrainingSummary(history=history), "val_loss", "loss", math.inf)
    assert [y * drawn["top"] for _, y in drawn["points"]["val_loss"]] == [3, 6]
