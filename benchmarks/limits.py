"""How quickly `hctr inspect` refuses each hostile file under a 2 GB memory cap (Linux).

Usage: python -m benchmarks.limits
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_markdown
from tests.formats.hostile import HOSTILE, write_hostile


def _inspect(path: Path) -> tuple[float, str]:
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "hctr", "inspect", path],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
        capture_output=True,
        text=True,
    )
    return time.monotonic() - started, done.stderr


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        start_up, rows = _inspect(Path(scratch, "nothing"))[0], []
        for name, (_, words) in HOSTILE.items():
            seconds, message = _inspect(write_hostile(Path(scratch), name))
            refused = words in message and "Traceback" not in message
            rows.append((name, refused, f"{seconds:.1f}", f"{seconds / start_up:.1f}"))
    print_markdown(("File", "Refused", "Seconds", "Over a bare start"), rows)


if __name__ == "__main__":
    main()
