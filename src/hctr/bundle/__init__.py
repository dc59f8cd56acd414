"""The model bundle: its description, its hashes, and the records of outside weights."""
