"""Measurements on real handwriting. docs/results.md has their commands and figures."""
