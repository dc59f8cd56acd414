"""Rounds of four promotions at once, each into an empty registry, and then every rollback.

Usage: python -m benchmarks.promotions FOLDER [ROUNDS]

With MLFLOW_TRACKING_URI it uses that server, and otherwise SQLite in FOLDER.
"""

import multiprocessing
import random
import sys
import time
import uuid
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from hctr.errors import HctrError
from hctr.evaluation.results import Candidate
from hctr.settings.data import IngestSettings, LanguageModelSettings, SynthesizeSettings
from hctr.settings.params import EvaluateSettings, PromoteSettings, TrackingSettings
from hctr.stages.evaluate import evaluate
from hctr.stages.ingest import ingest
from hctr.stages.language_model import language_model
from hctr.stages.promote import promote, roll_back
from hctr.stages.synthesize import synthesize
from hctr.stages.train import train
from hctr.storage.directory import StorageDir
from hctr.tracking.registry import Registry
from hctr.tracking.tracker import Tracker
from tests.support import SIMULATE, tiny_model


def _candidate(folder: Path, name: str) -> Candidate:
    return Candidate(folder / name / "model", folder / name / "evaluation")


def _four_models(folder: Path) -> dict[str, float]:
    """Their validation CERs, which all differ."""
    data, tracker, cers = folder / "data", Tracker(TrackingSettings(), folder), dict[str, float]()
    ingest(IngestSettings(simulate=SIMULATE, val_fraction=0.25), data)
    synthesize(SynthesizeSettings(lines=20, height=32), data, folder / "synthetic")
    language_model(LanguageModelSettings(transcripts=False), data, folder / "ngrams")
    for fresh in range(0, 400, 25):
        name, settings = f"m{fresh}", tiny_model(train__epochs=3, synthetic__fresh=fresh)
        own, trained = _candidate(folder, name), folder / name / "trained"
        inputs = data, folder / "synthetic", folder, trained, StorageDir(str(folder)), tracker
        train(name, settings, *inputs)
        places = data, trained, folder / "ngrams", own.model, own.evaluation, tracker
        cer = evaluate(EvaluateSettings(int8=False, baseline=False), *places)["val"]["cer"]
        cers |= {} if cer in cers.values() else {name: cer}
        if len(cers) == 4:
            return cers
    sys.exit("No four models differ.")


def _promote(folder: Path, name: str, tracking: TrackingSettings, delay: float) -> None:
    time.sleep(delay)
    own = {name: _candidate(folder, name)}
    promote(
        PromoteSettings(margin=0), folder / "data", own, folder / name, Tracker(tracking, folder)
    )


def main(folder: Path, rounds: int) -> None:
    cers, rng, right, chains = _four_models(folder), random.Random(0), 0, []
    with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
        for _ in range(rounds):
            tracking = TrackingSettings(registered_model=uuid.uuid4().hex)
            names = rng.sample(list(cers), 4)
            for task in [
                pool.submit(_promote, folder, x, tracking, rng.uniform(0, 0.4)) for x in names
            ]:
                task.result()
            tracker, chain = Tracker(tracking, folder), []
            versions = tracker.client.search_model_versions(f"name = '{tracking.registered_model}'")
            try:
                while True:
                    chain.append(Registry(tracker).aliased())
                    roll_back(tracker)
            except HctrError:
                walked = [cers[version.tags["model"]] for version in chain]
            is_whole = [int(x.number) for x in chain] == list(range(len(versions), 0, -1))
            right += is_whole and walked == sorted(set(walked)) and walked[0] == min(cers.values())
            chains.append(len(chain))
    print(
        f"Right in {right} of {rounds} rounds, with {min(chains)} to {max(chains)} champions each."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]) if len(sys.argv) > 2 else 50)
