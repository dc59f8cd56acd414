import json
import sys

import pytest

from hctr.models.registry import ARCHITECTURES
from tests.support import REPOSITORY, run

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("second-device")]


@pytest.fixture(scope="module")
def results(stored, tmp_path_factory):
    folder, module = tmp_path_factory.mktemp("device"), "tests.training.on_second_device"
    run(sys.executable, "-m", module, stored.data, stored.synthetic, folder, cwd=REPOSITORY)
    return json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize("name", [*ARCHITECTURES, "gfcn-batch"])
def test_it_trains_resumes_and_reads_there_without_waiting_in_a_step(results, name):
    result = results[name]
    assert "error" not in result, result["error"]
    assert (result["resumed_after"], result["epochs"]) == (1, 2)
    assert result["reads"] == 0
    assert len(result["readings"][0]) > 10
    assert result["readings"][0] == pytest.approx(result["readings"][1], abs=1e-4)
