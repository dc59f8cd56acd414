"""Installs hctr-lite from the last commit into a new environment, and compares its readings.

python -m benchmarks.lite FOLDER
"""

import subprocess
import sys
from pathlib import Path

from benchmarks.common import print_markdown, samples


def printed(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
    return done.stdout


def main(folder: Path) -> None:
    printed(sys.executable, "-m", "venv", folder)
    url = f"git+{Path(__file__).parents[1].as_uri()}#subdirectory=packaging/lite"
    printed(folder / "bin/pip", "install", url)
    rows = [("MB, with pip", printed("du", "-sm", folder).split()[0])]
    for name in ("natural-pages", "hwdb2-pages/test"):
        command = "-m", "hctr", "read", "--page", "--model", "pretrained", samples(name)
        lite, full = (printed(own, *command) for own in (folder / "bin/python", sys.executable))
        rows.append((f"The same text in {name}", str(lite == full)))
    print_markdown(("hctr-lite", ""), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
