"""Trains, validates, resumes and reads with every architecture on the second device.

Usage: python -m tests.training.on_second_device DATA SYNTHETIC FOLDER
"""

import json
import sys
import traceback
from pathlib import Path

import pytest
import torch

from hctr.data.store import Dataset
from hctr.decoding.decoder import Decoder
from hctr.evaluation.page_matching import predict_pages
from hctr.evaluation.scoring import predict_lines
from hctr.models.registry import ARCHITECTURES
from hctr.models.torch_engine import restore_network, to_device
from hctr.models.torch_readers import network_reader
from hctr.storage.directory import StorageDir
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer
from tests.models.test_networks import SMALL
from tests.support import tiny_model, tiny_spotter
from tests.training.second_device import DEVICE, Backend

OPTIMIZERS = ["sgd", "adam", "adamw", "rmsprop", "muon"]


def cases():
    networks = {name: {"architecture": name} | SMALL.get(name, {}) for name in ARCHITECTURES}
    networks["gfcn-batch"] = networks["gfcn"] | {"norm": "batch"}
    for name, network in networks.items():
        if name.endswith("-gru"):  # each frame is dozens of operations in Python
            network |= {"stride": 8, "gru_layers": 2 if name == "resnet-gru" else 1}
    shared = {"train__workers": 0, "search__share": 0.2, "synthetic__stored": False}
    for number, (name, network) in enumerate(networks.items()):
        own = {"network": {"height": 32, "width": 0.125} | network, "preprocess__stretch": 1}
        own |= {"train__optimizer": OPTIMIZERS[number % 5], "train__clip_norm": 5}
        own |= {"train__learning_rate": 1e-4, "mixup__enabled": True}
        yield name, tiny_spotter(**shared) if name == "spotter" else tiny_model(**own, **shared)


def try_out(settings, sets, folder, backend):
    def trainer(epochs):
        own = settings.model_copy(
            update={"train": settings.train.model_copy(update={"epochs": epochs})}
        )
        return Trainer(
            TrainingInputs(own, *sets), Distributed(DEVICE), StorageDir(str(folder)), is_trial=True
        )

    trainer(1).fit("first")
    resumed = trainer(2)
    resumed_after = resumed.state.epoch
    resumed.fit("second")
    resumed.network.train()
    group = [(order := resumed.feed.plan(0)[0], resumed.feed[order])]
    before = backend.reads
    loss = resumed.step(group, 1e-4)
    reads = backend.reads - before
    float(loss)
    assert backend.reads == before + reads + 1, "a read must be counted"

    options, readings = resumed.options, []
    for device in (DEVICE, torch.device("cpu")):
        network = restore_network(options, resumed.alphabet.classes, resumed.best_weights)
        reader = network_reader(
            to_device(network, device), options, Decoder(resumed.alphabet), settings.preprocess
        )
        table = sets[0].validation(options.reads_pages)
        if options.reads_pages:
            predicted = predict_pages(reader, [table.page(0)], "true_boxes")
        else:
            predicted = predict_lines(reader, map(table.line, range(3)))
        lattices = [piece.lattice for own in predicted for piece in own.pieces]
        readings.append([x for own in lattices for x in own.probabilities.ravel().tolist()])
    return {
        "resumed_after": resumed_after,
        "epochs": resumed.state.epoch,
        "reads": reads,
        "readings": readings,
    }


def main(data, synthetic, folder):
    sets, results = (dataset := Dataset(data), SyntheticSet(synthetic, dataset)), {}
    with Backend() as backend:
        with pytest.raises(RuntimeError, match="same device"):
            torch.ones(2, device=DEVICE) + torch.ones(2)
        for name, settings in cases():
            try:
                results[name] = try_out(settings, sets, folder / name, backend)
            except Exception:
                results[name] = {"error": traceback.format_exc()}
    (folder / "results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
