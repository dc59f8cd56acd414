"""The scorers that weigh each doubtful place by the text around it, and by further readings."""
