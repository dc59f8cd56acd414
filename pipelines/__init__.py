"""The Kubeflow graph. Use it through `python -m pipelines compile | run | submit`."""
