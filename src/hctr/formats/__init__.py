"""One reader or writer per file format, and finding the files that they read."""
