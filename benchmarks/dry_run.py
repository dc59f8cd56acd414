"""A full-size preset from its archives to promotion, on made-up data with CASIA's file names.

Usage: python -m benchmarks.dry_run FOLDER PRESET

Only budgets and widths are overridden. The models learn nothing in that time.
"""

import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.common import hctr, print_markdown
from hctr.imaging.crop_and_scale import resize
from hctr.records import Glyph, Line
from hctr.settings.base import assign
from hctr.storage.atomic_files import read_json
from hctr.storage.yaml_files import dump_yaml, read_yaml
from hctr.synthesis.simulated import SimulatedWriter, simulated_alphabet
from tests.casia_files import encode_gnt, encode_page

CLASSES = 7373


def write_archives(folder: Path, ingest: dict) -> None:
    codes = (bytes([a, b]) for a in range(0x81, 0xA1) for b in range(0x80, 0xFF))
    alphabet = (simulated_alphabet(3755) + "".join(code.decode("gbk") for code in codes))[:CLASSES]
    rng, hand = np.random.default_rng(0), SimulatedWriter(0, 0)
    shapes = [resize(hand.write(character), 70, 80) for character in alphabet[:50]]

    def page() -> bytes:
        rows = rng.integers(len(shapes), size=(3, 10))
        images = (
            np.pad(np.hstack([shapes[i] for i in row]), 8, constant_values=255) for row in rows
        )
        texts = ("".join(alphabet[i] for i in row) for row in rows)
        return encode_page([Line("", *own) for own in zip(texts, images, strict=True)])

    archives = ingest["train"] + ingest["val"]
    of_glyphs = [name for name in archives if "Gnt" in name]
    (competition := folder / ingest["test"]["icdar2013"][0]).mkdir(parents=True)
    (competition / "C001-P16.dgrl").write_bytes(page())
    for writer, name in enumerate(archives, start=1):
        with zipfile.ZipFile(folder / name, "w") as archive:
            if name in of_glyphs:
                own = alphabet[of_glyphs.index(name) :: len(of_glyphs)]
                glyphs = encode_gnt(Glyph(c, shapes[alphabet.index(c) % 50]) for c in own)
                archive.writestr(f"{writer:03}-f.gnt", glyphs)
                if name == of_glyphs[-1]:
                    archive.writestr("767-f.gnt", glyphs[:10_000])  # damaged, as the real one is
            else:
                for number in (16, 17):
                    archive.writestr(f"{writer:03}-P{number}.dgrl", page())


def main(folder: Path, preset: str) -> None:
    folder.mkdir(parents=True)
    hctr(folder, "init", ".", f"--preset={preset}")
    values = read_yaml(folder / "params.yaml")
    write_archives(folder, values["ingest"])
    values["synthesize"]["lines"] = min(values["synthesize"]["lines"], 16)
    for model in values["models"].values():
        model["train"] |= {"epochs": 1, "minutes": None}
        if model["search"]["trials"]:
            model["search"] |= {"trials": 2, "epochs": 1, "minutes": None}
        if model.get("synthetic", {}).get("fresh"):
            model["synthetic"]["fresh"] = 16
        if "start_from" not in model:
            assign(model, "network.width", 0.125)
    (folder / "params.yaml").write_bytes(dump_yaml(values))
    started, path = (
        time.monotonic(),
        f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    )
    subprocess.run(
        ["dvc", "repro"], cwd=folder, env=os.environ | {"PATH": path}, stdout=sys.stderr, check=True
    )
    decisions = read_json(folder / "outputs/promotion.json", "")
    classes = read_json(folder / "outputs/data/report.json", "")["alphabet"]
    rows = [(kind, len(own["val_cer"]), own["reason"]) for kind, own in decisions.items()]
    print_markdown(("Kind", "Models", "Decision"), rows)
    print(f"{classes} classes, in {(time.monotonic() - started) / 60:.1f} minutes.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
