import pytest
import torch

from hctr.alphabet import Alphabet
from hctr.bundle.model_bundle import Bundle
from hctr.errors import HctrError
from hctr.models.registry import create_network
from hctr.models.torch_readers import load_network, read_weights
from hctr.settings.model import StartSettings
from hctr.settings.params import PromoteSettings
from hctr.stages.promote import promote
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.training.finetuning import Start
from tests.support import tiny_model


@pytest.mark.parametrize(("mode", "size"), [("grow", 8), ("replace", 3)])
def test_shared_rows_are_kept(stored, trained, mode, size):
    bundle = Bundle.open(trained.good.model)
    start, (earlier, options) = (
        Start.of(StartSettings(model="m", alphabet=mode), bundle, stored.dataset),
        load_network(bundle),
    )
    alphabet = start.alphabet_with(Alphabet("新三"))
    network = create_network(options, alphabet.classes)
    start.load_into(network, alphabet)
    assert alphabet.classes == size
    ours, theirs = ([0, *own.encode("三")] for own in (alphabet, bundle.alphabet))
    assert torch.equal(network.head.weight[ours], earlier.head.weight[theirs])


@pytest.fixture
def tune(stored, tracker, tmp_path):
    def tune(**changes):
        places = (
            stored.data,
            stored.synthetic,
            tmp_path,
            tmp_path / "tuned",
            StorageDir(str(tmp_path)),
        )
        return train("tuned", tiny_model(train__epochs=1, **changes), *places, tracker)

    return tune


def test_a_registered_model_goes_on_and_frozen_stages_stay(
    stored, trained, tracker, tmp_path, tune
):
    promote(PromoteSettings(), stored.data, {"good": trained.good}, tmp_path, tracker)
    start = {"model": "models:/hctr@champion", "freeze": ["stem", "stage1"]}
    tuned = tune(start_from=start, train__learning_rate=1e-4, train__optimizer="muon")
    assert tuned.lineage.training.figures["train/best_val_cer"] < 0.3
    before, after = (read_weights(x) for x in (Bundle.open(trained.good.model), tuned))
    changed = {name.split(".")[1] for name in before if not torch.equal(before[name], after[name])}
    assert changed == {"stage2", "stage3", "context", "weight", "bias"}


def test_another_network_or_an_unknown_stage_is_named(trained, tune):
    start = {"model": str(trained.good.model)}
    with pytest.raises(HctrError, match=r"Set \{width: 0.25\}"):
        tune(start_from=start, network__width=0.5)
    with pytest.raises(HctrError, match="Did you mean 'stem'"):
        tune(start_from=start | {"freeze": ["stm"]})
