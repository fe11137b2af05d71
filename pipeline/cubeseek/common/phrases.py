"""Numbers and lists as messages, tables and pages give them."""

import math
from collections.abc import Iterable
from itertools import groupby


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_hundredths(confidence: float) -> str:
    """Rounded down, so that one which falls short of 0.9 doesn't read as 0.90."""
    return f"{math.floor(round(100 * confidence, 3)) / 100:.2f}"


def band_ranges(chosen: Iterable[bool]) -> str:
    """As papers give them: 1-based, such as 1-4,76."""
    stretches = groupby(enumerate(chosen, 1), key=lambda band: band[1])
    runs = [[number for number, _ in bands] for is_chosen, bands in stretches if is_chosen]
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def some_of(names: Iterable[str], most: int = 3) -> str:
    """The first few of `names`, for a message."""
    distinct = list(dict.fromkeys(names))
    listed = ", ".join(repr(name[:60]) for name in distinct[:most])
    return listed if len(distinct) <= most else f"{listed} and {len(distinct) - most:,} more"
