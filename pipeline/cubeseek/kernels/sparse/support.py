"""Which neighbours are fitted together with a pixel."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import kernel, step
from cubeseek.kernels.linalg.dense import dot


@step
def _alike(pixels: Array, lengths: Array, y: int, x: int, v: int, u: int, limit: float) -> bool:
    if not (0 <= v < pixels.shape[0] and 0 <= u < pixels.shape[1]):
        return False
    return dot(pixels[y, x], pixels[v, u]) > limit * lengths[y, x] * lengths[v, u]


@kernel
def _squares(pixels: Array, lengths: Array, core: Core, limit: float, out: Array) -> None:
    radius = out.shape[2] // 2
    for y in range(core[0], core[1]):
        for x in range(core[2], core[3]):
            reach = 0
            whole = True
            while whole and reach < radius:
                edge = reach + 1
                for v in range(y - edge, y + edge + 1):
                    for u in range(x - edge, x + edge + 1, 1 if abs(v - y) == edge else 2 * edge):
                        whole = whole and _alike(pixels, lengths, y, x, v, u, limit)
                reach += whole
            for v in range(radius - reach, radius + reach + 1):
                for u in range(radius - reach, radius + reach + 1):
                    out[y - core[0], x - core[2], v, u] = True


@kernel
def _regions(
    pixels: Array, lengths: Array, core: Core, limit: float, seen: Array, stack: Array, out: Array
) -> None:
    side = out.shape[2]
    radius = side // 2
    for y in range(core[0], core[1]):
        for x in range(core[2], core[3]):
            mark = y * pixels.shape[1] + x + 1
            stack[0] = radius * side + radius
            held = 1
            seen[radius, radius] = mark
            while held:
                held -= 1
                down, across = divmod(stack[held], side)
                out[y - core[0], x - core[2], down, across] = True
                for v, u in (
                    (down - 1, across),
                    (down + 1, across),
                    (down, across - 1),
                    (down, across + 1),
                ):
                    if 0 <= v < side and 0 <= u < side and seen[v, u] != mark:
                        seen[v, u] = mark
                        if _alike(pixels, lengths, y, x, y + v - radius, x + u - radius, limit):
                            stack[held] = v * side + u
                            held += 1


def supports(
    pixels: Array, lengths: Array, core: Core, *, radius: int, similarity: float, connected: bool
) -> Array:
    """(y, x, row, column) bool: over `core`, which of each pixel's square are its support.

    That is the largest square of alike pixels, or if `connected` those that it is 4-connected to.
    lengths: (y, x), zero where a pixel is invalid.
    """
    side = 2 * radius + 1
    out = np.zeros((core[1] - core[0], core[3] - core[2], side, side), bool)
    if connected:
        seen = np.zeros((side, side), np.intp)
        stack = np.zeros(side * side, np.intp)
        _regions(pixels, lengths, core, float(similarity), seen, stack, out)
    else:
        _squares(pixels, lengths, core, float(similarity), out)
    return out
