"""The spotter, from its gradients to a promoted model that reads pages."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from hctr import Recognizer
from hctr.cli.app import main
from hctr.data.store import open_test_sets
from hctr.errors import DataError
from hctr.evaluation.results import Candidate
from hctr.models.registry import count_parameters, create_network, network_options
from hctr.settings.params import EvaluateSettings, PromoteSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.promote import promote
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.tracking.registry import Registry
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.loss import page_loss
from hctr.training.page_feed import PageFeed
from hctr.training.trainer import Trainer
from tests.casia_files import encode_page
from tests.support import tiny_spotter

CPU = torch.device("cpu")
pytestmark = pytest.mark.xdist_group("spotter")


def test_the_parts_have_the_sizes_of_the_papers():
    options = network_options({"architecture": "spotter"})
    with torch.device("meta"):
        stages = create_network(options, 2).stages
    millions = {n: sum(w.numel() for w in own.parameters()) / 1e6 for n, own in stages.items()}
    assert millions["backbone"] + millions["pyramid"] == pytest.approx(21.3 + 0.56, abs=0.03)
    assert stages["recognizer"].stages["frames"][1][0].in_channels == 1046  # Table 1
    assert count_parameters(options, 3) - count_parameters(options, 2) == 1025


@pytest.mark.parametrize("size", ["paper", "small"])
def test_the_ctc_gradient_reaches_the_backbone(stored, size):
    settings = tiny_spotter(
        train__batch_size=1, synthetic={"fresh": 1, "fresh_lines": 2, "fresh_characters": 2}
    )
    values = {"architecture": "spotter", "page_size": 128} if size == "paper" else settings.network
    options, alphabet = network_options(values), stored.dataset.alphabet
    network, feed = (
        create_network(options, alphabet.classes),
        PageFeed(TrainingInputs(settings, *stored.sets), alphabet, options, options.stride),
    )
    batch = feed[next(order for order in feed.plan(0) if order.sources[0] == 2)]
    with torch.autocast("cpu", torch.bfloat16, enabled=size == "small"):
        page_loss(network, batch, CPU, kernel_weight=0).mean.backward()
    assert network.stages["kernel"].weight.grad.abs().sum() == 0
    assert 0 < network.stages["backbone"].stem[0].weight.grad.abs().sum() < np.inf


def test_lines_alone_are_refused(stored, monkeypatch):
    monkeypatch.setattr(stored.dataset, "train_pages", [])
    with pytest.raises(DataError, match="needs whole pages"):
        Trainer(TrainingInputs(tiny_spotter(), *stored.sets), Distributed(CPU))


def test_a_spotter_trains_is_promoted_apart_and_reads_pages(
    stored, trained, tracker, tmp_path, program, monkeypatch
):
    fresh = {"fresh": 160, "fresh_lines": 3, "fresh_characters": 4}
    settings, own = (
        tiny_spotter(synthetic=fresh, train__epochs=3),
        Candidate(tmp_path / "m", tmp_path / "e"),
    )
    train(
        "spotter",
        settings,
        stored.data,
        stored.synthetic,
        tmp_path,
        tmp_path / "t",
        StorageDir(str(tmp_path)),
        tracker,
    )
    figures = evaluate(
        EvaluateSettings(),
        stored.data,
        tmp_path / "t",
        stored.ngrams,
        own.model,
        own.evaluation,
        tracker,
    )["simulated"]
    assert (figures["lines"], figures["jittered_boxes"]["lines"]) == (8, 8)
    assert max(figures["cer"], figures["true_boxes"]["cer"], 1 - figures["detection_f"]) < 0.4

    promote(
        PromoteSettings(), stored.data, {"spotter": own, "good": trained.good}, tmp_path, tracker
    )
    crowned = [Registry(tracker, name).aliased().tags["model"] for name in ("hctr", "hctr-pages")]
    assert crowned == ["good", "spotter"]

    monkeypatch.chdir(tracker.workspace)
    Path("params.yaml").write_text("tracking: {registered_model: hctr}")
    hctr, lines = program(main), list(open_test_sets(stored.data)["simulated"])[:4]
    (tmp_path / "p.dgrl").write_bytes(encode_page(lines))
    Image.new("L", (300, 300), 250).save(tmp_path / "blank.png")
    page, blank = json.loads(
        hctr("read", "--page", "--format=json", tmp_path / "p.dgrl", tmp_path / "blank.png").out
    )
    tops = [line["outline"][0][1] for line in page["lines"]]
    assert (len(tops), tops, blank["lines"]) == (4, sorted(tops), [])
    scored = json.loads(hctr("evaluate", "--page", "--data", tmp_path / "p.dgrl", "--json").out)
    assert scored["detection_f"] > 0.6
    champions = Recognizer.load()
    for model, read in ((own, "read_page"), (trained.good, "read")):
        source = tmp_path / "p.dgrl" if model is own else lines[0].image
        assert getattr(champions, read)(source) == getattr(Recognizer.load(model.model), read)(
            source
        )
    assert set(Recognizer.load(own.model).read(lines[0].image)[0].text) & set(lines[0].text)
