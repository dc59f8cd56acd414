"""An example of a plug-in. Each part has a file of its own, so that a writer needs no torch."""
