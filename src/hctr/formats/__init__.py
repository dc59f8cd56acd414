"""One file per format, and their registry."""
