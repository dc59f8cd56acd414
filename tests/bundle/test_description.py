import json
import shutil
from dataclasses import replace

import onnx
import pytest

from hctr import HctrError
from hctr.bundle.model_bundle import DESCRIPTION, ONNX, Bundle
from hctr.readers import open_reader


@pytest.fixture
def bundle(trained, tmp_path):
    return Bundle.open(shutil.copytree(trained.good.model, tmp_path / "bundle"))


def squeeze_of(bundle, stored):
    image = max((line.image for line in stored.dataset.val), key=lambda own: own.shape[1])
    return next(open_reader(bundle).predictor.predict([image])).lattice.squeeze


def add_metadata(bundle, **facts):
    model = onnx.load(bundle.folder / ONNX)
    for key, value in facts.items():
        model.metadata_props.add(key=key, value=value)
    onnx.save(model, bundle.folder / ONNX)


def test_the_hash_covers_all_that_decides_a_reading(bundle):
    calibrations = {"greedy": {"temperature": 2.0, "bias": 0.0}}
    changes = {"squeeze": 0.9}, {"calibrations": calibrations}, {"keeps_rules": True}, {}
    hashes, learnt = [replace(bundle, **own).hash for own in changes], bundle.weights_hash
    add_metadata(bundle, other="graph")
    assert len({*hashes, bundle.hash}) == 5
    assert bundle.weights_hash == learnt


def test_the_description_says_the_squeeze(bundle, stored):
    assert squeeze_of(bundle, stored) == 1
    replace(bundle, squeeze=0.9).describe()
    assert squeeze_of(Bundle.open(bundle.folder), stored) == pytest.approx(0.9, abs=0.05)


def test_in_version_1_the_graph_says_it(bundle, stored):
    add_metadata(bundle, squeeze="0.9")
    content = json.loads((bundle.folder / DESCRIPTION).read_bytes())
    del content["squeeze"], content["keeps_rules"], content["files"]
    (bundle.folder / DESCRIPTION).write_text(json.dumps(content | {"version": 1}))
    old = Bundle.open(bundle.folder)
    assert squeeze_of(old, stored) == pytest.approx(0.9, abs=0.05)
    assert old.hash == bundle.weights_hash
    (bundle.folder / DESCRIPTION).write_text(json.dumps(content | {"version": 3}))
    with pytest.raises(HctrError, match="Upgrade hctr"):
        Bundle.open(bundle.folder)
