"""What the components call inside their pods."""
