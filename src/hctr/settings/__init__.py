"""Typed settings: everything that `params.yaml` can say."""
