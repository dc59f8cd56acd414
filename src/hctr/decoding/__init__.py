"""From per-frame class probabilities to text."""
