"""The reading pipeline, with a shard killed and the alias moved on the way, beside one process."""

import io
import json
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from PIL import Image

from hctr import Recognizer
from hctr.archive.sources import Shard, list_sources
from hctr.bundle.model_bundle import Bundle
from hctr.storage import s3
from hctr.storage.directory import StorageDir
from hctr.synthesis.simulated import SimulatedWriter
from hctr.tracking.registry import Registry
from hctr.tracking.runs import Run
from tests.support import ALPHABET, background, wait_for

PAGES = 20


def upload_pages(place):
    """Two folders with the same names."""
    hand = SimulatedWriter(0, 900)
    for number in range(PAGES):
        page = Image.new("L", (700, 300), 255)
        for row in range(2):
            page.paste(Image.fromarray(hand.write_line(ALPHABET).image), (30, 30 + 120 * row))
        page.save(content := io.BytesIO(), "png")
        StorageDir(place).put(f"{'ab'[number % 2]}/{number // 2}.png", content.getvalue())


def results_in(place):
    names = (url.removeprefix(f"{place}/") for url, _ in s3.list_objects(place))
    return [name for name in names if not name.startswith(".")]


def first_shard(storage):
    """Its process, and not one that it has forked. Only this run has that storage."""

    def is_it(process):
        with suppress(psutil.Error):
            return process.cmdline()[-2:] == [storage, "1/2"]

    return next((x for x in psutil.process_iter() if is_it(x) and not is_it(x.parent())), None)


def check_shards_against_one_process(workspace, runner, storage, place, tracker, trained):
    registry, images, output = Registry(tracker), f"{place}/scans", f"{place}/results"
    with registry.locked():
        good, poor = (
            registry.register(Bundle.open(own.model), Run(tracker, name, name, {}, {}), {})
            for name, own in trained.both.items()
        )
        registry.set_alias(good)
    upload_pages(images)
    own = {f"{x.stem}.txt" for x in list_sources([images], {".png"}, Shard(1, 2), lambda _: False)}
    command = sys.executable, "-m", "pipelines", "read", images, "--page", "--output", output
    with background(*command, "--shards=2", f"--runner={runner}", cwd=workspace) as pipeline:

        def unless_ended(found):
            assert pipeline.poll() is None, "the pipeline ended before the kill"
            return found

        shard = wait_for(lambda: unless_ended(first_shard(storage)), 600)
        with registry.locked():
            registry.set_alias(poor)
        wait_for(lambda: unless_ended(own & set(results_in(output))), 600)
        shard.kill()
        finished = own & set(results_in(output))
        assert pipeline.wait(900) == 0
    assert finished < own, "it was killed on the way"

    Recognizer.load(trained.good.model).read_archive(images, alone := workspace / "alone")
    due = {file.name: file.read_bytes() for file in alone.glob("*.txt")}
    assert len(set(due.values())) == PAGES
    assert {name: StorageDir(output).get(name) for name in results_in(output)} == due

    client = tracker.client
    (run,) = client.search_runs([tracker.experiment_id("-reading")])
    figures = run.data.metrics
    assert run.data.params["model"].startswith(f"models:/{registry.name}/{good.number} ")
    assert figures["skipped"] >= len(finished), "finished pages were not read again"
    assert (figures["read"] + figures["skipped"], figures["failed"]) == (PAGES, 0)
    summary = Path(client.download_artifacts(run.info.run_id, "summary.json", str(workspace)))
    assert len(json.loads(summary.read_bytes())["doubtful"]) == figures["doubtful"]
    (drift,) = client.search_runs([tracker.experiment_id("-drift")])
    assert drift.data.metrics["lines"] == b"".join(due.values()).count(b"\n")
    assert drift.data.metrics["estimated_cer"] == figures["estimated_cer"]
