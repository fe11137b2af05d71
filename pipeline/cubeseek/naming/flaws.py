"""What a line adds to the ground's spectra: noise, stripes, band errors, and the air's residue."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from cubeseek.background.mismatch import inverse_root
from cubeseek.background.noise import MAD, band_noise, median
from cubeseek.common.arrays import Array
from cubeseek.naming.blocks import OnBlocks
from cubeseek.naming.channels import Channels, bell, log_shape
from cubeseek.naming.constants import CONSTANTS

FAULTY_DETECTOR = "a faulty detector"
FEWEST_ROWS = 16  # from which a column's gain can be told

# The gases' bands at a resolution of 10 nm: centre and deviation in nm, and rough optical depth.
NARROW_GASES = ((762, 5, 0.5), (940, 22, 0.9), (1135, 24, 1), (2010, 10, 0.8), (2060, 10, 0.35))
OTHER_GASES = (
    *((687, 5, 0.1), (722, 9, 0.12), (820, 11, 0.15), (1268, 7, 0.2), (1575, 7, 0.06)),
    *((1605, 7, 0.06), (1380, 38, 5), (1875, 48, 5), (2560, 75, 3)),
)


def column_gains(pixels: Array, valid: Array) -> tuple[Array, float]:
    """(x, channel) gains to divide by, and their deviation. pixels: (y, x, channel).

    A stripe is a step from column to column that the upper and lower halves agree on.
    """
    even = np.ones(pixels.shape[1:], np.float32)
    paired = valid[:, 1:] & valid[:, :-1]
    rows = np.flatnonzero(paired.mean(axis=1) > 0.9) if paired.shape[1] > 1 else ()
    if len(rows) < FEWEST_ROWS:
        return even, 0.0
    shapes = log_shape(pixels[rows[:: max(len(rows) // 48, 1)]])[0]
    steps = (1 + CONSTANTS.dark) * np.diff(shapes, axis=1)
    halves = [median(half, axis=0) for half in np.array_split(steps, 2)]
    upper, lower = (half - gaussian_filter1d(half, 6, axis=1) for half in halves)
    both, apart = (MAD * median(np.abs(upper + sign * lower).ravel()) / 2 for sign in (1, -1))
    variance = (both**2 - apart**2) / 2
    if variance <= 0.1 * apart**2 or variance < 1e-8:
        return even, 0.0
    # The likeliest gains, given their steps, the steps' noise and the gains' own variance.
    step = np.pad(((upper + lower) / 2).clip(-4 * both, 4 * both), ((1, 1), (0, 0)))
    diagonal = np.r_[1, np.full(len(even) - 2, 2), 1] + max(apart**2 / variance, 1e-3)
    gains = solveh_banded(np.array([-np.ones(len(even)), diagonal]), -np.diff(step, axis=0))
    return np.exp(gains).astype(np.float32), float(np.sqrt(variance))


def noise_of(pixels: Array, valid: Array) -> Array | None:
    """(channel,) deviations, from what differs between neighbours and between channels too."""
    if len(pixels) < 2:
        pixels, valid = pixels.transpose(1, 0, 2), valid.T
    steps = np.diff(pixels, axis=0)[valid[1:] & valid[:-1]]
    if len(steps) < FEWEST_ROWS:
        return None
    rough = np.diff(steps[:: max(len(steps) // 2048, 1)], 4, axis=1)
    return np.pad(MAD * median(np.abs(rough), axis=0) / np.sqrt(2 * 70), 2, "edge")


def _noise_and_stripes(pixels: Array, valid: Array) -> tuple[Array | None, float]:
    return noise_of(pixels, valid), column_gains(pixels, valid)[1]


def faulty_detectors(atoms: Array) -> dict[str, Array]:
    """Rivals for the atoms whose one absorption is one channel wide, as a bad detector's is."""
    bends = np.diff(log_shape(atoms)[0], 2, axis=1) ** 2
    is_spike = bends.max(axis=1) > 0.5 * bends.sum(axis=1)  # A lone spike has two thirds.
    channels = np.unique(bends.argmax(axis=1)[is_spike]) + 1
    spikes = 1 - 0.5 * np.eye(atoms.shape[1], dtype=np.float32)[channels]
    return {FAULTY_DETECTOR: spikes} if len(spikes) else {}


def _calibration_variance(nm: Array, shapes: Array) -> Array:
    """What all pixels share that is too narrow to be the ground's. A gap's step doesn't count."""
    rough = np.diff(median(shapes, axis=0), 4) ** 2 / 70
    spans = nm[4:] - nm[:-4]
    rough[spans > 1.5 * np.median(spans)] = 0
    # In bands much wider than absorptions, the ground's own shape is as rough.
    resolved = min(4 * 16 / np.median(spans), 1) ** 4
    return np.asarray(resolved * gaussian_filter1d(np.pad(rough, 2, "edge"), 2))


def _gas_shapes(nm: Array, gases: Sequence[tuple[float, float, float]]) -> tuple[Array, Array]:
    """(gas, channel) twice: the error if all its absorption is left, and if it is 1 nm off."""
    residues = np.array([-depth * bell(nm, centre, width) for centre, width, depth in gases])
    slopes = np.array([(centre - nm) / width**2 for centre, width, _ in gases])
    return residues, residues * slopes


def _air_errors(channels: Channels, shapes: Array, noise: Array) -> tuple[float, float]:
    """The share of the gases' absorption that is left, and the shift in nm.

    Each is the median over the narrow bands, since a mineral may imitate one but not most.
    """
    whitener = inverse_root(channels.variability + np.diag(noise) + 1)
    found = []
    for template in _gas_shapes(channels.nm, NARROW_GASES):
        seen = template[np.count_nonzero(abs(template) > 0.01, axis=1) >= 2] @ whitener
        if len(seen) < 2:
            found.append(0.0)
            continue
        amounts = np.median(shapes @ whitener @ seen.T / np.sum(seen**2, axis=1), axis=1)
        found.append(float(np.copysign(np.percentile(abs(amounts), 70), np.median(amounts))))
    return found[0], found[1]


@dataclass(frozen=True, eq=False)
class Flaws:
    noise: Array  # (channel,) variances, in the scene's units
    signal_to_noise: float  # in the median channel of the median pixel
    stripes: float  # the deviation of the columns' gains
    calibration: Array  # (channel,) relative variances
    residue: float  # the share of the gases' absorption that is left
    shift: float  # nm

    @classmethod
    def measure(
        cls, channels: Channels, sample: Array, on_blocks: OnBlocks, in_air: bool
    ) -> "Flaws":
        """in_air: whether the gases' wavelengths are known."""
        measured, stripes = zip(*on_blocks(_noise_and_stripes))
        noises = [own for own in measured if own is not None]
        level = median(np.abs(sample), axis=0)
        noise = np.median(noises, axis=0) if noises else band_noise(sample)
        noise = np.maximum(noise, 1e-5 * level.mean() + 1e-30).astype(np.float64) ** 2
        shapes, slopes = log_shape(sample[:2048])
        # What a few pixels share is as likely the ground's.
        calibration = _calibration_variance(channels.nm, shapes) * bool(noises)
        relative = noise * median(slopes, axis=0).astype(np.float64) ** 2
        return cls(
            noise,
            float(np.median(level / np.sqrt(noise))),
            float(np.median(stripes)),
            calibration,
            *(_air_errors(channels, shapes, relative) if in_air else (0.0, 0.0)),
        )

    def covariance(self, nm: Array) -> Array:
        """Of the relative errors that pooling pixels doesn't lessen. Each gas band has its own."""
        residues, shifts = _gas_shapes(nm, (*NARROW_GASES, *OTHER_GASES))
        # A band that is left is seldom quite of the table's shape, so it may be 5 nm off too.
        shift = np.hypot(self.shift, 5 * self.residue)
        errors = np.vstack([self.residue * residues, shift * shifts])
        return np.asarray(np.diag(self.calibration) + errors.T @ errors)
