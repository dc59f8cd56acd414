"""What a line may say: a pattern, a list of choices or a check, and the search that obeys them."""

from hctr.decoding.constraints.constraint import Constraint, open_constraint

__all__ = ["Constraint", "open_constraint"]
