"""Synthesis from a store of CASIA's size on one core, and its share of a step of the cpu preset.

Usage: python -m benchmarks.synthesis FOLDER   (it needs 16 GB of disk)

The store repeats 300 distorted font characters of CASIA's sizes, each time as a row of its own.
"""

import shutil
import sys
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.common import hctr, samples
from benchmarks.scale import CLASSES, CPU, GLYPHS_EACH, WRITERS, made_up_shapes
from hctr.data.store import Dataset
from hctr.data.tables import Table, TableWriter, to_row
from hctr.records import Glyph, Line
from hctr.settings.data import SynthesizeSettings
from hctr.synthesis.line_synthesizer import LineSynthesizer
from hctr.synthesis.parallel import Maker
from hctr.synthesis.synthetic_set import SyntheticSet
from hctr.training.distillation import Teacher
from hctr.training.distributed import Distributed
from hctr.training.inputs import TrainingInputs
from hctr.training.trainer import Trainer
from hctr.workspace.load_params import load_params

TEMPLATES, CHARACTERS, LINES, STEPS = 52_230, 26, 3000, 200


def full_size(folder: Path) -> LineSynthesizer:
    folder.mkdir(parents=True)
    rng, shapes = np.random.default_rng(0), made_up_shapes()
    alphabet = [chr(0x4E00 + number) for number in range(CLASSES)]
    rows, glyphs = [to_row(Glyph("", x)) for x in shapes], TableWriter(folder, "glyphs")
    for number in range(WRITERS * GLYPHS_EACH):
        row = rows[number % len(rows)]
        glyphs.add(("", alphabet[number % CLASSES], str(number // GLYPHS_EACH), *row[3:]))
    lines, templates = [], TableWriter(folder, "templates")
    for _ in range(50):
        image, boxes = np.full((130, 75 * CHARACTERS + 10), 255, np.uint8), []
        for place, shape in enumerate(shapes[i] for i in rng.integers(300, size=CHARACTERS)):
            boxes.append(box := (75 * place, rng.integers(30), *shape.shape[::-1]))
            image[box[1] : box[1] + box[3], box[0] : box[0] + box[2]] = shape
        text = "".join(rng.choice(alphabet, CHARACTERS - 2))  # and two marks, whose ink stays
        line = Line("", f"{text[:9]},{text[9:]}。", image, boxes=np.array(boxes, np.int32))
        lines.append(to_row(line))
    for number in range(TEMPLATES):
        templates.add(lines[number % len(lines)])
    tables = (Table(folder, own.finish()) for own in (templates, glyphs))
    return LineSynthesizer(next(tables), list(tables), "", "mixed")


def lines_per_second(synthesizer: LineSynthesizer) -> float:
    """Packed for the store, as the stage makes them."""
    maker = Maker(synthesizer, synthesizer.templates, SynthesizeSettings(height=128))
    started = time.perf_counter()
    maker.rows(range(LINES), pages=False)
    return LINES / (time.perf_counter() - started)


def shares_of_a_step(folder: Path) -> tuple[float, float]:
    """Of synthesis, and of the whole batch. An untrained teacher takes the trained one's time."""
    folder.mkdir()
    data = samples("place-names")
    hctr(folder, "init", ".", f"--train={data}/train.txt", f"--val={data}/val.txt")
    for stage in ("ingest", "synthesize"):
        hctr(folder, stage)
    dataset = Dataset(folder / "outputs/data")
    synthetic = SyntheticSet(folder / "outputs/synthetic", dataset)
    models, seconds = load_params(folder / "params.yaml").models, np.zeros(3)
    teacher = Teacher.untrained(models["tuned"], synthetic.alphabet)
    trainer = Trainer(
        TrainingInputs(models["swift"], dataset, synthetic, teacher=teacher), Distributed(CPU)
    )

    def timed(part: int, work: Any) -> Any:
        def run(*arguments: Any) -> Any:
            started, result = time.perf_counter(), work(*arguments)
            seconds[part] += time.perf_counter() - started
            return result

        return run

    synthetic.synthesizer.make = timed(0, synthetic.synthesizer.make)  # type: ignore[method-assign]
    for number, order in enumerate(trainer.feed.plan(0)[: 2 * STEPS]):
        seconds *= number >= STEPS  # the first steps make the kernels
        timed(2, trainer.step)([(order, timed(1, trainer.feed.__getitem__)(order))], 1e-3)
    return seconds[0] / seconds[1:].sum(), seconds[1] / seconds[1:].sum()


def main(folder: Path) -> None:
    cv2.setNumThreads(0)
    synthesizer = full_size(folder / "store")
    first, again = lines_per_second(synthesizer), lines_per_second(synthesizer)
    print(f"At full size: {first:.0f} lines a second, and {again:.0f} again from the page cache.")
    del synthesizer  # whose open shards would keep their disk space
    shutil.rmtree(folder / "store")
    synthesis, batch = shares_of_a_step(folder / "workspace")
    print(f"Synthesis takes {synthesis:.1%} of a step, and the whole batch {batch:.1%}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
