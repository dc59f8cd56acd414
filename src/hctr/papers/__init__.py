"""The papers' results tables, made on a workspace's data."""
