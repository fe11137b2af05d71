"""Whitening by each ring's own covariance, from the costs of ridge regressions on the ring.

With n atoms and a ridge λ, let the penalty be n·λ, and let the weights sum to one. The cost
between two spectra is then λ·(1 + their dot product, once centred on the ring and whitened).
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core, Window
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.rings.mean import ring_means, ring_sums
from cubeseek.kernels.rings.ridge import ridge_costs

ROWS_AT_ONCE = 8  # whose rings' mean spectra are held


def _mean_variances(
    pixels: Array, valid: Array, core: Window, origin: Array, outer: int, inner: int
) -> tuple[Array, Array]:
    """Over `core`: each ring's count of atoms, and the mean of its bands' variances."""
    bands = pixels.shape[2]
    energy = project(pixels, np.empty((0, bands)), origin).energy
    counts = ring_sums(valid.astype(np.float64), outer, inner)[core.slices]
    power = ring_sums(np.where(valid, energy, 0), outer, inner)[core.slices] / counts.clip(1)
    for part in core.split(ROWS_AT_ONCE, pixels.shape[1]):
        means = ring_means(pixels, valid, part, origin, outer=outer, inner=inner, share=1.0)
        means -= origin
        power[part.within(core).slices] -= np.einsum("yxb,yxb->yx", means, means)
    return counts, power / bands


def whitened_by_regression(
    pixels: Array,
    valid: Array,
    core: Core,
    origin: Array,
    targets: Array,
    *,
    outer: int,
    inner: int,
    ridge: float,
    floor: float,
) -> tuple[Array, Array, Array]:
    """What `whitened_by_ring` gives, and faster if the ring has no more atoms than bands."""
    window = Window(*core)
    counts, variances = _mean_variances(pixels, valid, window, origin, outer, inner)
    loads = np.maximum(ridge * variances, floor)
    penalties = counts * loads * valid[window.slices]
    costs = ridge_costs(
        pixels, valid, core, penalties, targets, outer=outer, inner=inner, affine=True
    )
    zz, zs, ss = (cost / loads - 1 for cost in (costs.pixel, costs.between, costs.target))
    # Rounding must not make a length negative, nor a cosine more than 1.
    zz = zz.clip(0)
    ss = ss.clip(0)
    return zz, zs.clip(-np.sqrt(zz * ss), np.sqrt(zz * ss)), ss
