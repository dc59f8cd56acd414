"""The Kubeflow graph. Use it through `hctr kubeflow compile | run | submit | serve`."""
