"""The spectral axis on which spectra are compared, and how specimens of a material differ on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.naming.constants import CONSTANTS

REFLECTIVE = (400.0, 2500.0)  # nm: the range for which the method was made
BATCH = 256  # pixels, which stay in the processor's cache from one step to the next
STRETCH = 32  # channels that are averaged by one product


def batches(count: int, size: int = BATCH) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def bell(nm: Array, centre: Array | float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((nm - centre) / width) ** 2))


def is_reflective(wavelength: Array) -> bool:
    """Imaging spectrometers for that range reach a little past it."""
    return bool(wavelength.min() > REFLECTIVE[0] - 100 and wavelength.max() < REFLECTIVE[1] + 100)


@dataclass(frozen=True, eq=False)
class Channels:
    """Neighbouring bands averaged, in ascending order."""

    nm: Array  # (channel,)
    from_bands: Array  # (band, channel) float32

    @classmethod
    def of(cls, wavelength: Array | None, bands: int) -> "Channels":
        """Bands that are unknown, or mostly of another range, are spread over the usual one."""
        if wavelength is None:
            wavelength = np.linspace(*REFLECTIVE, bands)
        elif not is_reflective(np.median(wavelength, keepdims=True)):
            wavelength = np.interp(wavelength, (wavelength.min(), wavelength.max()), REFLECTIVE)
        # A narrow range still gets enough channels for a fit to be able to fail.
        width = min(CONSTANTS.channel_width, np.ptp(wavelength) / 30)
        _, channel = np.unique(wavelength // width, return_inverse=True)
        averages = np.eye(channel.max() + 1)[channel]
        averages /= averages.sum(axis=0)
        return cls(wavelength @ averages, averages.astype(np.float32))

    def convert(self, spectra: Array) -> Array:
        flat = spectra.astype(np.float32, copy=False).reshape(-1, spectra.shape[-1])
        converted = np.empty((len(flat), len(self.nm)), np.float32)
        for some in batches(len(flat)):
            for bands, own in self._stretches:
                np.matmul(flat[some, bands], self.from_bands[bands, own], out=converted[some, own])
        return converted.reshape(*spectra.shape[:-1], len(self.nm))

    @cached_property
    def _stretches(self) -> list[tuple[slice, slice]]:
        """Of bands and their channels, outside which `from_bands` is all zeros."""
        stretches = []
        for own in batches(len(self.nm), STRETCH):
            bands = np.flatnonzero(self.from_bands[:, own].any(axis=1))
            stretches.append((slice(bands[0], bands[-1] + 1), own))
        return stretches

    @cached_property
    def bounds(self) -> Array:
        """(cell + 1,): the channels of each cell that has any."""
        return np.unique([0, *np.searchsorted(self.nm, CONSTANTS.cell_edges), len(self.nm)])

    def by_cell(self, values: Array) -> Array:
        """Sums over the last axis."""
        return np.asarray(np.add.reduceat(values, self.bounds[:-1], axis=-1))

    @cached_property
    def sizes(self) -> Array:
        """(cell,): how many channels each has."""
        return np.diff(self.bounds).astype(float)

    @cached_property
    def windows(self) -> Array:
        """(window, cell): from the cells' sums to a mean over the window round each cell."""
        centres = self.by_cell(self.nm) / self.sizes
        shares = bell(centres[:, None], centres, CONSTANTS.window_reach)
        return np.asarray(shares / (shares @ self.sizes)[:, None])

    @cached_property
    def overtones(self) -> Array:
        """(window,) bool: those where molecules' vibrations absorb."""
        return np.asarray(self.nm[self.bounds[:-1]] >= CONSTANTS.overtones_from)

    @cached_property
    def smooth_variability(self) -> Array:
        """(channel, channel): the covariance of the relative difference between two specimens."""
        covariance = CONSTANTS.roughness**2 * np.eye(len(self.nm))
        for scale in 2.5 ** np.arange(5):
            alike = bell(self.nm[:, None], self.nm, CONSTANTS.narrowest * scale)
            covariance += (CONSTANTS.roughness * scale) ** 2 * alike
        return covariance

    @cached_property
    def variability(self) -> Array:
        """With that of their water too."""
        nm, covariance = self.nm, self.smooth_variability.copy()
        water = bell(nm, 1930, 45) + 0.3 * bell(nm, 2000, 60) + 0.35 * bell(nm, 1440, 40)
        for shape in (CONSTANTS.dampness * water, CONSTANTS.falloff * bell(nm, 2700, 220)):
            covariance += np.outer(shape, shape)
        return covariance


def log_shape(spectra: Array) -> tuple[Array, Array]:
    """The logarithm of spectra over their own means, and its slope in the spectra's units."""
    positive = spectra.clip(0)
    mean = positive.mean(axis=-1, keepdims=True).clip(1e-30)
    raised = positive + np.float32(CONSTANTS.dark) * mean
    return np.log(raised / mean), 1 / raised
