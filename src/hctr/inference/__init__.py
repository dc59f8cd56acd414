"""The model bundle, and reading lines with it."""
