"""One file per output format, and their registry."""
