"""Challengers, and the aliases that they can win."""
