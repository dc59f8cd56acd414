"""How fast a model reads, and the plot of that against its CER."""

import base64
import io
from collections.abc import Mapping
from timeit import timeit

from hctr.bundle.model_bundle import Bundle
from hctr.data.tables import Table, spread_rows
from hctr.readers import open_reader

_TIMED_LINES = 48


def lines_per_second(bundle: Bundle, table: Table) -> float:
    """From pixels to text, in this process. Compare only figures from one machine."""
    reader, rows = open_reader(bundle), spread_rows(len(table), _TIMED_LINES)
    images = [table.image(row) for row in rows]
    list(reader.read([table.image(len(table) - 1)] * 2))  # the first lines set up the memory
    # timeit holds off the collector, whose pass over MLflow's objects would count against a model.
    return len(images) / timeit(lambda: list(reader.read(images)), number=1)


def plot_speeds(points: Mapping[str, tuple[float, float]]) -> str:
    """Takes each model's lines per second and CER. Returns an SVG in base64."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(6.5, 3.6), layout="constrained").subplots()
    for name, (speed, cer) in points.items():
        axes.scatter(speed, 100 * cer, label=name, clip_on=False)
    axes.set(xlabel="Lines per second", ylabel="Validation CER, %")
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.figure.legend(axes.collections, list(points), loc="outside right upper", frameon=False)
    axes.figure.figure.savefig(stream := io.BytesIO(), format="svg", metadata={"Date": None})
    return base64.b64encode(stream.getvalue()).decode()
