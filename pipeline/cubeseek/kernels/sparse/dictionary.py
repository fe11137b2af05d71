"""Online learning of a background dictionary beside fixed target atoms."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel
from cubeseek.kernels.linalg.dense import dot, factorise, solve


@kernel
def _learn(
    atoms: Array,
    learned: int,
    pixels: Array,
    rates: Array,
    gamma: float,
    system: Array,
    x: Array,
    residual: Array,
    moved: Array,
) -> None:
    count, bands = atoms.shape
    for index in range(len(rates)):
        y = pixels[index % len(pixels)]
        for i in range(count):
            x[i] = dot(atoms[i], y)
            for j in range(i):
                system[i, j] = dot(atoms[i], atoms[j])
            system[i, i] = 1 + gamma * max(2 - 2 * x[i], 0.0)  # All are of unit length.
        factorise(system, count)
        solve(system, count, x)
        for band in range(bands):
            residual[band] = y[band]
        for i in range(count):
            for band in range(bands):
                residual[band] -= x[i] * atoms[i, band]
        for i in range(learned):
            for band in range(bands):
                moved[band] = max(atoms[i, band] + 2 * rates[index] * x[i] * residual[band], 0.0)
            length = np.sqrt(dot(moved, moved))
            if length > 0:
                for band in range(bands):
                    atoms[i, band] = moved[band] * (1 / length)


def learn_dictionary(
    start: Array, target: Array, pixels: Array, rates: Array, gamma: float
) -> Array:
    """The background's atoms after one step at each of `rates`, cycling through `pixels`.

    start, target and pixels: (atom or pixel, band) float64, of unit length.
    """
    atoms = np.concatenate([start, target])
    count, bands = atoms.shape
    _learn(
        atoms,
        len(start),
        pixels,
        rates,
        float(gamma),
        np.zeros((count, count)),
        np.zeros(count),
        np.zeros(bands),
        np.zeros(bands),
    )
    return atoms[: len(start)]
