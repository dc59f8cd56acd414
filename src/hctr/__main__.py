"""`python -m hctr`, which torchrun needs."""

import sys
from pathlib import Path

from hctr.cli.app import main

if __name__ == "__main__":
    if sys.path[0] == str(Path.cwd()):  # where a user's own pipelines/ would hide hctr's
        del sys.path[0]
    main()
