"""Rises and drops, which every stage keeps apart."""

UP = 0
DOWN = 1
SIDES = 2


def sign_of(side: int) -> float:
    """1 for rises and -1 for drops. Multiplied by it, a value grows as it goes out on that side."""
    return 1.0 if side == UP else -1.0
