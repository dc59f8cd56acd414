"""`python -m pipelines`, which is `hctr kubeflow` by another name."""

from hctr.cli.kubeflow import app
from hctr.progress import as_program


def main() -> None:
    with as_program():
        app(prog_name="python -m pipelines")


if __name__ == "__main__":
    main()
