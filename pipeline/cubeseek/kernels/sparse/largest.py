"""Branchless top-k selection from a short list."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step
from cubeseek.kernels.simd import LANES, if_greater, largest_lane, load, splat

TIE = 2e-12  # between squares
_NONE = -1.0


@step
def _last_in_and_first_out(squares: Array, count: int, wanted: int) -> tuple[float, float]:
    last_in = first_out = none = splat(_NONE)
    for i in range(0, count, LANES):
        own = load(squares, i)
        reaching = splat(0.0)
        for j in range(count):
            reaching = reaching + if_greater(own, splat(squares[j]), splat(0.0), splat(1.0))
        candidates = if_greater(reaching, splat(wanted - 0.5), own, none)
        last_in = if_greater(candidates, last_in, candidates, last_in)
        candidates = if_greater(reaching, splat(wanted + 0.5), own, none)
        first_out = if_greater(candidates, first_out, candidates, first_out)
    return largest_lane(last_in), largest_lane(first_out)


@step
def keep_largest(squares: Array, labels: Array, count: int, wanted: int, out: Array) -> float:
    """Put the labels of the `wanted` largest of `count` in `out`, in their own order.

    Of those that tie, the earliest are kept. `squares` needs room for whole vectors. Returns the
    gap between the roots of the last that is kept and the first that isn't.
    """
    if count <= wanted:
        for i in range(count):
            out[i] = labels[i]
        return np.inf
    for i in range(count, (count + LANES - 1) // LANES * LANES):
        squares[i] = _NONE
    last_in, first_out = _last_in_and_first_out(squares, count, wanted)
    room_for_ties = wanted
    for i in range(count):
        room_for_ties -= squares[i] > last_in * (1 + TIE)
    held = 0
    for i in range(count):
        above = squares[i] > last_in * (1 + TIE)
        tied = (not above) & (squares[i] * (1 + TIE) >= last_in) & (room_for_ties > 0)
        room_for_ties -= tied
        place = np.uintp(min(held, wanted - 1))
        out[place] = labels[i] if above | tied else out[place]
        held += above | tied
    return np.sqrt(last_in) - np.sqrt(first_out)
