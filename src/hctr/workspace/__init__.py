"""Presets, `hctr init`, loading `params.yaml`, and where outputs lie."""
