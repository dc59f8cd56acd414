"""Error rates, and scoring a model on lines."""
