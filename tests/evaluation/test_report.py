import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from hctr.bundle.model_bundle import Bundle
from hctr.evaluation.analysis import by_confidence, by_frequency, count_steps
from hctr.evaluation.comparison import paired_difference
from hctr.evaluation.metrics import Detection, compare, figures_of, summarize
from hctr.evaluation.report import render_report
from hctr.evaluation.results import write_results
from hctr.readers import open_reader
from hctr.reading.options import ReadingOptions


def test_missed_and_spurious_lines_count_as_errors():
    cases = [("abcd", "abcd", "correct"), ("abcd", "ab", "short"), ("ab", "", "missed")]
    cases += [("", "xyz", "spurious")] * 2
    figures = summarize([replace(compare(a, b), detection=Detection(kind)) for a, b, kind in cases])
    assert (figures["cer"], figures["cr"], figures["lines"]) == (1.0, 0.6, 3)
    found = [figures[f"detection_{name}"] for name in ("precision", "recall", "f")]
    assert found == pytest.approx([1 / 4, 1 / 3, 2 / 7])


def test_errors_by_frequency_and_by_confidence():
    lines = [
        replace(compare("aab", "aac"), confidence=0.6),
        replace(compare("a", "a"), confidence=1),
    ]
    assert [tuple(row.values()) for row in by_frequency(count_steps(lines), {"a": 7})] == [
        ("never", 1, 1.0),
        ("5–19", 3, 0.0),
    ]
    cuts = {row["threshold"]: (row["kept"], row["cer"]) for row in by_confidence(lines)}
    assert (cuts[0.5], cuts[0.7]) == ((1, 0.25), (0.5, 0))


def test_pairing_shows_a_small_steady_difference_among_large_shared_errors():
    theirs = np.column_stack([np.arange(50), np.full(50, 100)])
    found = paired_difference(theirs + np.array([1, 0]), theirs)
    assert list(found.values()) == pytest.approx([0.01] * 3)


def test_labels_stay_text_in_html_and_csv(trained, stored, tmp_path):
    attack, bundle = '=1+1"><script>字', Bundle.open(trained.good.model)
    lines = [compare(attack, "@x<b>", attack, attack)]
    figures = {"val": figures_of(lines)}
    sets = {"val": (stored.dataset.val, lines)}
    page = render_report(bundle, stored.dataset, sets, figures, [(lines[0], 9.0)]).decode()
    assert "<script" not in page
    assert page.count("&lt;script&gt;字") == 5
    assert page.count("src=") == page.count('src="data:image/png') == 2
    write_results(tmp_path, bundle, {"val": lines}, {}, figures, {})
    _, row = csv.reader(io.StringIO((tmp_path / "lines/val.csv").read_text("utf-8-sig")))
    assert row[:4] == [f"'{attack}"] * 3 + ["'@x<b>"]


def test_the_stage_fits_acceptance_on_validation_and_plots_it(trained, stored):
    bundle = Bundle.open(trained.good.model)
    assert bundle.line_fits.keys() == bundle.calibrations.keys()
    reader = open_reader(bundle, ReadingOptions(max_error=0.6))
    val = stored.dataset.val
    readings = list(reader.read(map(val.image, range(len(val)))))
    pairs = zip(readings, val.strings("text"), strict=True)
    right = [own.text == text for own, text in pairs if own.accepted]
    fit = reader.decoder.line_fits[reader.decoder.name]
    assert (fit.threshold(0.6), len(right), right.count(False)) in fit.cuts
    assert b"Share accepted" in (trained.good.evaluation / "report.html").read_bytes()


def test_the_report_is_logged_with_its_suspects(trained):
    client = trained.tracker.client
    (run,) = client.search_runs([trained.tracker.experiment_id()], "run_name = 'good'")
    assert "evaluation/report.html" in [
        x.path for x in client.list_artifacts(run.info.run_id, "evaluation")
    ]
    first, *_ = json.loads((trained.root / "good-trained/suspects.json").read_bytes())
    assert f"{first['name']} · no. 1" in (trained.good.evaluation / "report.html").read_text(
        "utf-8"
    )
