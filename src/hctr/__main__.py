"""`python -m hctr`, which torchrun needs."""

from hctr.cli.app import main

if __name__ == "__main__":
    main()
