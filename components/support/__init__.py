"""What the components call inside their pods."""

from hctr.machine import spare_collections

spare_collections()  # each step is a program of its own
