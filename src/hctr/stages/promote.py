"""Promote: the best model on validation challenges the registry's champion."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_pretrained
from hctr.data.store import Dataset
from hctr.errors import HctrError
from hctr.evaluation.comparison import BASELINE_ROW, compare_models, render_comparison
from hctr.evaluation.results import Candidate, read_figures
from hctr.evaluation.speed import lines_per_second
from hctr.promotion.challenge import PREVIOUS_TAG, Challenge, Decision
from hctr.promotion.fast_alias import Contender, FastAlias
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions
from hctr.settings.params import PromoteSettings
from hctr.storage.atomic_files import write_atomically, write_json
from hctr.tracking.model_runs import SPEED, record_baseline, record_model
from hctr.tracking.registry import FAST, ROLLED_BACK_TAG, Registry
from hctr.tracking.runs import Run
from hctr.tracking.tracker import Tracker

DECISIONS, COMPARISON = "promotion.json", "comparison.html"


def promote(
    settings: PromoteSettings,
    data: Path,
    candidates: Mapping[str, Candidate],
    output: Path,
    tracker: Tracker,
    force: bool = False,
    run_tags: Mapping[str, str] | None = None,
) -> dict[str, Decision]:
    """Decides for `lines` and for `pages`, where there are such models, and compares them all.

    Also completes each candidate's MLflow run, which repairs a new or interrupted store.
    """
    dataset = Dataset(data)
    bundles = {name: Bundle.open(candidate.model) for name, candidate in candidates.items()}
    val_cer = {}
    for name, bundle in bundles.items():
        val_hash = dataset.validation(bundle.reads_pages).hash
        val_cer[name] = read_figures(candidates[name].evaluation, bundle, val_hash)["val"]["cer"]
    decisions, comparisons = {}, {}
    with tracker.explained():
        runs = {n: record_model(tracker, bundles[n], c.evaluation) for n, c in candidates.items()}
        for kind in ("lines", "pages"):
            own = {n: x for n, x in val_cer.items() if bundles[n].reads_pages == (kind == "pages")}
            if own:
                best = min(sorted(own), key=own.__getitem__)
                registry = Registry(tracker, tracker.settings.registered_name(kind == "pages"))
                evaluations = {name: candidates[name].evaluation for name in own}
                challenges = {
                    n: Challenge(settings, dataset, registry, bundles[n], evaluations[n], runs[n])
                    for n in own
                }
                baseline = record_baseline(tracker, bundles[best], evaluations[best])
                decisions[kind] = challenges[best].decide(best, own, force)
                if kind == "lines":
                    decisions[kind] = _with_speeds(decisions[kind], challenges, baseline)
                comparisons[kind] = best, compare_models(evaluations, best)
        results = {k: asdict(x) | {"comparison": comparisons[k][1]} for k, x in decisions.items()}
        write_json(output / DECISIONS, results)
        tuned = {name for name, bundle in bundles.items() if bundle.lineage.pretrained}
        speeds = decisions["lines"].lines_per_second if "lines" in decisions else {}
        page = render_comparison(comparisons, tuned, dataset.simulated, speeds)
        write_atomically(output / COMPARISON, page)
        for run in runs.values():
            run.set_tags(run_tags or {})
            run.log_file(output / COMPARISON)
    return decisions


def _with_speeds(
    decision: Decision, challenges: Mapping[str, Challenge], baseline: Run | None
) -> Decision:
    """All are timed here, one after another, since their trainings may have had other machines."""
    best, speeds = challenges[decision.challenger], {}
    timed = {name: (own.bundle, own.run) for name, own in challenges.items()}
    timed |= {BASELINE_ROW: (open_pretrained(), baseline)} if baseline else {}
    for name, (bundle, run) in timed.items():
        speeds[name] = lines_per_second(bundle, best.dataset.val)
        run.log_figures({SPEED: speeds[name]})
    contenders = {n: Contender(x, decision.val_cer[n], speeds[n]) for n, x in challenges.items()}
    fast = FastAlias(best, contenders).decide()
    return replace(decision, fast_version=fast, lines_per_second=speeds)


def roll_back(tracker: Tracker, pages: bool = False) -> str:
    """Gives the alias back to the champion's predecessor, and says what was done."""
    with tracker.explained():
        registry = Registry(tracker, tracker.settings.registered_name(pages))
        with registry.locked() if registry.aliased() else nullcontext():
            champion = registry.aliased()
            number = champion.tags.get(PREVIOUS_TAG) if champion else None
            previous = registry.version(number) if number else None
            if champion is None or previous is None:
                raise HctrError(
                    f"'{registry.name}' at {tracker.label} has no earlier champion to go back to. "
                    "To choose a model yourself, run `hctr promote NAME --force`."
                )
            with registry.bundle(previous) as bundle:
                open_reader(bundle, ReadingOptions("cpu"))  # it must still open
            registry.annotate(champion, {ROLLED_BACK_TAG: f"to version {previous.number}"})
            registry.set_alias(previous)
            if (fast := registry.aliased(FAST)) and fast.number == champion.number:
                registry.set_alias(previous, FAST)
    return f"The champion is version {previous.number} again, in place of {champion.number}."
