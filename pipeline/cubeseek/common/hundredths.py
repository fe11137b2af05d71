"""A confidence as it is shown."""

import math


def in_hundredths(confidence: float) -> str:
    """Rounded down, so that one which falls short of 0.9 doesn't read as 0.90."""
    return f"{math.floor(round(100 * confidence, 3)) / 100:.2f}"
