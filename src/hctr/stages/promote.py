"""Promote: the best model on validation challenges the registry's champion."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

from hctr.bundle.model_bundle import Bundle
from hctr.bundle.pretrained import open_pretrained
from hctr.data.store import Dataset, open_test_sets, validation_set_names
from hctr.data.tables import Table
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
from hctr.tracking.provenance import Provenance
from hctr.tracking.registry import FAST, HASH_TAG, ROLLED_BACK_TAG, Registry, Version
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
    provenance: Mapping[str, Provenance] | None = None,
) -> dict[str, Decision]:
    """Decides for `lines` and for `pages`, where there are such models, and compares them all.

    Also completes each candidate's MLflow run, which repairs a new or interrupted store. In a
    DVC experiment it only compares, and writes to no run but the experiment's own.
    """
    dataset = Dataset(data)
    bundles = {name: Bundle.open(candidate.model) for name, candidate in candidates.items()}
    val_cer = {}
    for name, bundle in bundles.items():
        val_hash = dataset.validation(bundle.reads_pages).hash
        val_cer[name] = read_figures(candidates[name].evaluation, bundle, val_hash)["val"]["cer"]
    decisions, comparisons = {}, {}
    with tracker.explained():
        runs, origins = {}, {name: Provenance() for name in bundles} | dict(provenance or {})
        for name, bundle in bundles.items():
            if tracker.dvc_experiment in ("", bundle.lineage.experiment):
                runs[name] = record_model(tracker, bundle, candidates[name].evaluation)
                origins[name].log(runs[name], bundle, candidates[name].evaluation)
        for kind in ("lines", "pages"):
            own = {n: x for n, x in val_cer.items() if bundles[n].reads_pages == (kind == "pages")}
            if not own:
                continue
            best = min(sorted(own), key=own.__getitem__)
            evaluations = {name: candidates[name].evaluation for name in own}
            comparisons[kind] = best, compare_models(evaluations, best)
            if tracker.dvc_experiment:
                decisions[kind] = _postponed(best, own, tracker.dvc_experiment)
                continue
            registry = Registry(tracker, tracker.settings.registered_name(kind == "pages"))
            guards = _guards(settings, data, kind == "pages")
            challenges = {
                n: Challenge(
                    settings, dataset, registry, bundles[n], x, runs[n], origins[n], guards
                )
                for n, x in evaluations.items()
            }
            baseline = record_baseline(tracker, bundles[best], evaluations[best])
            decisions[kind] = challenges[best].decide(best, own, force)
            if kind == "lines":
                decisions[kind] = _with_speeds(decisions[kind], challenges, baseline)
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


def _postponed(best: str, val_cer: dict[str, float], experiment: str) -> Decision:
    reason = (
        f"{best}, with {val_cer[best]:.2%} validation CER, is not promoted from an experiment. To "
        f"let it challenge the champion, run `dvc exp apply {experiment}` and `hctr promote`."
    )
    return Decision(best, val_cer, False, reason, None)


def _guards(settings: PromoteSettings, data: Path, pages: bool) -> dict[str, tuple[Table, bool]]:
    """A page model has no figure on a set without pages, and so is not held to it."""
    if not settings.guard_sets:
        return {}
    if unknown := set(settings.guard_sets) - set(validation_set_names(data)):
        raise HctrError(
            f"promote.guard_sets: {data} has no validation set '{min(unknown)}'. Name it under "
            "ingest.val_sets, and run `dvc repro`."
        )
    sets = {name: (table, True) for name, table in open_test_sets(data, pages=True).items()}
    sets |= {} if pages else {name: (x, False) for name, x in open_test_sets(data).items()}
    return {name: sets[name] for name in settings.guard_sets if name in sets}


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
            previous = _predecessor(registry, champion) if champion else None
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


def _predecessor(registry: Registry, champion: Version) -> Version | None:
    """Past copies of the champion, which --force made in earlier releases."""
    version: Version | None = champion
    while version and version.tags.get(HASH_TAG) == champion.tags.get(HASH_TAG):
        number = version.tags.get(PREVIOUS_TAG)
        version = registry.version(number) if number else None
    return version
