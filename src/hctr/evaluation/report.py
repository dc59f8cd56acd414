"""The report: one self-contained page that shows where a model goes wrong."""

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from hctr.bundle.model_bundle import Bundle
from hctr.data.store import Dataset
from hctr.data.tables import Table
from hctr.decoding.line_confidence import LineFit
from hctr.evaluation.acceptance import acceptance_plot
from hctr.evaluation.advice import advise, curves
from hctr.evaluation.analysis import align, by_confidence, by_frequency, count_steps
from hctr.evaluation.metrics import Comparison, Figures, by_writer
from hctr.evaluation.reliability import reliability
from hctr.imaging.crop_and_scale import scale_to_height
from hctr.imaging.loading import encode_png
from hctr.records import Gray

REPORT = "report.html"
_WORST_LINES, _CONFUSIONS, _WRITERS, _IMAGE_HEIGHT = 25, 30, 60, 48
_PAGE_HEIGHT = 480


def render(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hctr.evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["percent"] = lambda share: f"{share:.2%}"
    return environment.get_template(template).render(**values).encode()


def render_report(
    bundle: Bundle,
    dataset: Dataset,
    sets: Mapping[str, tuple[Table, Sequence[Comparison]]],
    figures: Mapping[str, Figures],
    suspects: Sequence[tuple[Comparison, float]],
    taught: Sequence[str] = (),
    fit: LineFit | None = None,
) -> bytes:
    """`suspects` are training lines as the model reads them now, each with its mean loss."""
    frequencies = dataset.train.characters() + dataset.glyphs.counts("text")
    frequencies.update("".join(taught))
    details = {}
    for name, (table, lines) in sets.items():
        steps = count_steps(lines)
        wrong = sorted((x for x in lines if x.edits), key=lambda line: -line.edits)
        writers = sorted(by_writer(lines).items(), key=lambda item: -item[1]["cer"])
        details[name] = {
            "worst": [_shown(line, table) for line in wrong[:_WORST_LINES]],
            "confusions": [x for x in steps.most_common() if x[0].kind != "equal"][:_CONFUSIONS],
            "writers": writers[:_WRITERS] if any(line.writer for line in lines) else [],
            "frequencies": by_frequency(steps, frequencies),
            "confidences": by_confidence(lines),
            "reliability": reliability(lines),
            "acceptance": fit and acceptance_plot(lines, fit),
        }
    return render(
        "report.html",
        bundle=bundle,
        simulated=dataset.simulated,
        advice=advise(bundle.lineage.training, sets["val"][1], frequencies),
        curves=curves(bundle.lineage.training),
        losses=curves(bundle.lineage.training, "val_loss", "loss", math.inf),
        figures=figures,
        details=details,
        suspects=[_shown(line, dataset.train) | {"loss": loss} for line, loss in suspects],
    )


def _shown(line: Comparison, table: Table) -> dict[str, Any]:
    image: Gray = table.image(line.row)
    if line.box:
        left, top, right, bottom = (max(0, edge) for edge in line.box)
        part = image[top : bottom + 1, left : right + 1]
        image = part if part.size else image
    height = (
        _PAGE_HEIGHT if "\n" in table.strings("text")[line.row] and not line.box else _IMAGE_HEIGHT
    )
    png = base64.b64encode(encode_png(scale_to_height(image, height))).decode()
    return {"line": line, "png": png, "steps": list(align(line.truth, line.prediction))}
