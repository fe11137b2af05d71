"""Marks of missing data that a file doesn't declare, such as 65535 among reflectances.

Each may also be a measurement, so it counts only where it stands far apart from the other values.
"""

import numpy as np

from cubeseek.common.arrays import Array

_ENDS_OF_16_BITS = (65535, 65534, 32767, -32767, -32768)
_ENDS_OF_32_BITS = (2**32 - 1, 2**31 - 1, -(2**31))
_NINES = (999, 9999, 99999, 999999, 999.9, 9999.9, 999.99, 9999.99)
_DIVISORS = (1, 100, 1000, 10_000)  # A tool may have scaled the mark along with the data.
_MOSTLY = 0.9  # of the values that are near a mark; resampling blurs a few
_MOST_MARKS = 4  # in one file


def _key(value: float) -> str:
    return f"{value:.6g}"  # the same in single and in double precision


# For each mark, how many times as large it must be as the other values on its side of zero.
# Positive nines need more, as a bright or clipped reflectance times 10,000 may be just that.
_APART = {
    **{_key(nines): 5 for nines in _NINES},
    **{_key(-nines): 2 for nines in _NINES},
    **{_key(mark / by): 2 for mark in (*_ENDS_OF_16_BITS, -9999) for by in _DIVISORS},
    **{_key(mark): 2 for mark in _ENDS_OF_32_BITS},
}


def undeclared_fills(values: Array) -> list[float]:
    """The marks among finite `values`, as they are stored."""
    found = []
    for extreme in (np.max, np.min):
        while values.size and _stands_apart(mark := float(extreme(values)), values):
            found.append(mark)
            values = values[values != mark]
    return found


def _stands_apart(value: float, values: Array) -> bool:
    if _key(value) not in _APART:
        return False
    near, counts = np.unique(values[values / value > 1 / _APART[_key(value)]], return_counts=True)
    marks = [at for at in np.argsort(counts)[-_MOST_MARKS:] if _key(float(near[at])) in _APART]
    return bool(counts[marks].sum() >= _MOSTLY * counts.sum())
