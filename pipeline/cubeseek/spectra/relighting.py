"""How one line's spectra would look in another, going by the kinds of ground that both hold.

This is relative radiometric normalisation by pseudo-invariant features (Schott and others, Remote
Sensing of Environment 26(1), 1988). The lines needn't overlap, so pixels are paired by their
spectra, as in the iterative closest point method (Besl and McKay, IEEE TPAMI 14(2), 1992).

A free gain for each band could turn any ground into any other. So light may change only as the
sun and the air change it: broadly in a few ways, and narrowly in ways that ground doesn't vary.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from cubeseek.common.arrays import Array

ROUNDS = 6
STARTS = (-0.5, -0.25, 0.0, 0.25, 0.5)  # of the search, in the logarithm of the brightness

# Pairing, in the logarithm of the spectra.
BROAD_BANDS = 24
DARK = 0.1  # of a band's mean is added first, so that the noise of dark pixels can't rule
SAME = 0.01  # Pixels that are nearer than this are no better a pair.
SLIGHT = 0.03  # Ways in which the ground varies by more than this are half whitened.

# The usual size of each way in which light changes, as a share of the spectra.
TILTS = (0.1, 0.05)  # a slope and a bend
RESPONSES = (0.5,) * 6  # as those, and finer, between two sensors' counts
HAZE = 0.15  # at the shortest wavelength
HAZE_FALLS = 2.7  # with this power of the wavelength, between the air's 4 and an aerosol's 1.3
GASES = 0.1  # in single bands of radiance
RESIDUES = 0.01  # in those of reflectance
DETECTORS = 0.4  # and in those of two sensors' counts
MOST_TILT = 3.0  # times the usual. A reflectance that differs by more is of other ground.
PRIOR = 0.05  # the mismatch that a change of its usual size costs
PAIRS_DIFFER = 0.03  # Paired pixels' means differ by this share of the ground's covariance,
LEAST_NOISE = 0.002  # and by this in each band.

# In the mismatch, which is the mean logarithm of the pairs' squared distances.
CHANGED = 0.35  # A change of light must gain this much,
BETTER = 0.7  # and one of sensor this much more.
ALIKE = 1.8  # Grounds match if they are within this of the second's match with itself.


class Light(NamedTuple):
    """Each is (band,)."""

    gain: Array
    offset: Array

    def on(self, spectra: Array) -> Array:
        return np.asarray(spectra * self.gain + self.offset)


class _Change(NamedTuple):
    """A family of lights, and one of them."""

    base: Array  # (band,): the gain that the shapes vary
    shapes: Array  # (shape, band): of the gain's logarithm. The first is its brightness.
    offsets: Array  # (offset, band)
    amounts: Array  # (shape + offset,)

    @property
    def light(self) -> Light:
        of_gain, of_offset = np.split(self.amounts, [len(self.shapes)])
        return Light(self.base * np.exp(of_gain @ self.shapes), of_offset @ self.offsets)


class _Pairs(NamedTuple):
    """Every pixel of either line, with its nearest in the other."""

    first: Array
    second: Array
    weights: Array  # Near pairs count most, so that ground which only one line holds hardly does.
    mismatch: float


class _Grounds:
    def __init__(self, first: Array, second: Array, wavelength: Array) -> None:
        self.first, self.second = first.clip(0), second.clip(0)
        level = self.second.mean(axis=0)
        self._dark = DARK * (level + 0.2 * np.median(level)) + 1e-30
        count = min(BROAD_BANDS, len(level))
        broad = np.eye(count)[np.argsort(np.argsort(wavelength)) * count // len(level)]
        broad /= broad.sum(axis=0)
        self._logs = np.log(self._raised(self.second))
        variances, directions = np.linalg.eigh(np.cov((self._logs @ broad).T, bias=True))
        scales = (1 + variances.clip(0) / (count * SLIGHT**2)) ** -0.25 / np.sqrt(count)
        self._axes = broad @ directions * scales
        self._points = self._logs @ self._axes

    def _raised(self, spectra: Array) -> Array:
        return np.asarray(spectra.clip(0) + self._dark)

    def pairs(self, light: Light) -> _Pairs:
        return _paired(np.log(self._raised(light.on(self.first))) @ self._axes, self._points)

    def own_mismatch(self) -> float:
        count = min(len(self.first), len(self.second) // 2)
        return _paired(*np.split(self._points, [count])).mismatch if count else -np.inf

    def cost(self, change: _Change) -> float:
        return self.pairs(change.light).mismatch + PRIOR * float(np.sum(change.amounts[1:] ** 2))

    def with_broad_fit(self, change: _Change) -> _Change:
        """By Gauss and Newton's method, pairing anew at each step."""
        priors = np.r_[1e-9, np.full(len(change.amounts) - 1, PRIOR)]
        for _ in range(ROUNDS):
            light = change.light
            pairs, lit = self.pairs(light), self._raised(light.on(self.first))
            by_gain = (light.gain * self.first / lit)[:, None] * change.shapes
            slopes = np.concatenate([by_gain, change.offsets / lit[:, None]], axis=1) @ self._axes
            slopes = slopes[pairs.first]
            misfits = self._points[pairs.second] - (np.log(lit) @ self._axes)[pairs.first]
            weighted = slopes * pairs.weights[:, None, None]
            curvature = np.tensordot(weighted, slopes, ([0, 2], [0, 2])) + np.diag(priors)
            pull = np.einsum("pab,pb->a", weighted, misfits) - priors * change.amounts
            # Pairs follow the light, so a whole step falls short.
            step = 1.5 * np.linalg.solve(curvature, pull)
            change = change._replace(amounts=change.amounts + step.clip(-1, 1))
        return change

    def with_narrow_fit(self, change: _Change, usual: float) -> _Change:
        """Each band's gain takes what the ground's own variety can't explain of the misfit."""
        pairs = self.pairs(change.light)
        shares = pairs.weights / pairs.weights.sum()
        of_first = np.bincount(pairs.first, shares)
        goal = np.bincount(pairs.second, shares) @ self._logs
        gain, offset = change.light
        logs = np.log(self._raised(change.light.on(self.first)))
        spread = sum(np.cov(own.T, bias=True) for own in (logs, self._logs)) * PAIRS_DIFFER / 2
        spread += LEAST_NOISE**2 * np.eye(len(gain))
        narrow = np.zeros(len(gain))
        for _ in range(3):
            bright = gain * np.exp(narrow) * self.first
            lit = self._raised(bright + offset)
            slope = (of_first @ (bright / lit)).clip(max=1)
            misfit = goal - of_first @ np.log(lit) + slope * narrow
            narrow = slope * np.linalg.solve(np.diag(slope**2) + spread / usual**2, misfit)
        return change._replace(base=change.base * np.exp(narrow))

    def fitted(self, base: Array, shapes: Array, offsets: Array, narrow: float) -> _Change:
        starts = np.outer(STARTS, np.eye(len(shapes) + len(offsets))[0])
        fits = (self.with_broad_fit(_Change(base, shapes, offsets, start)) for start in starts)
        change = self.with_narrow_fit(min(fits, key=self.cost), narrow)
        return self.with_narrow_fit(self.with_broad_fit(change), narrow)


def _paired(first: Array, second: Array) -> _Pairs:
    squares = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1) - 2 * first @ second.T
    rows = np.r_[np.arange(len(first)), squares.argmin(axis=0)]
    columns = np.r_[squares.argmin(axis=1), np.arange(len(second))]
    shares = np.repeat([0.5 / len(first), 0.5 / len(second)], squares.shape)
    apart = squares[rows, columns] + SAME**2
    return _Pairs(rows, columns, shares / apart, float(shares @ np.log(apart)))


def _ratio(after: Array, before: Array) -> Array:
    """A band that is dark in either line takes its neighbours'."""
    known = np.flatnonzero((before > 0) & (after > 0))
    if not len(known):
        return np.ones(len(before))
    return np.asarray(np.interp(np.arange(len(before)), known, after[known] / before[known]))


def _best_change(grounds: _Grounds, wavelength: Array, is_reflectance: bool) -> _Change:
    first, second = grounds.first, grounds.second
    along = np.log(wavelength / wavelength.min())
    curves = legvander(2 * along / max(along.max(), 1e-9) - 1, len(RESPONSES)).T
    tilts, responses = (curves[: len(own) + 1] * np.c_[[1, *own]] for own in (TILTS, RESPONSES))
    level = second.mean(axis=0)
    flat = np.full(len(level), np.median(_ratio(level, first.mean(axis=0))))
    if is_reflectance:
        return grounds.fitted(flat, tilts, np.empty((0, len(level))), RESIDUES)
    haze = HAZE * level * np.exp(-HAZE_FALLS * along)
    by_sky = grounds.fitted(flat, tilts, haze[None], GASES)
    # The spreads' ratio is free of either sensor's dark current.
    spreads = _ratio(second.std(axis=0), first.std(axis=0))
    offsets = np.array([haze, np.full(len(level), level.min())])
    by_sensor = grounds.fitted(spreads, responses, offsets, DETECTORS)
    return by_sensor if grounds.cost(by_sensor) < grounds.cost(by_sky) - BETTER else by_sky


def change_of_light(
    first: Array, second: Array, wavelength: Array, unchanged: Light, is_reflectance: bool
) -> tuple[Light, bool]:
    """From the first line to the second, and whether their grounds then match.

    Both are (pixel, band), on the same bands. is_reflectance: whether both are known to be.
    """
    grounds = _Grounds(first, second, wavelength)
    own, before = grounds.own_mismatch(), grounds.pairs(unchanged).mismatch
    if before < own + CHANGED:
        return unchanged, True
    change = _best_change(grounds, wavelength, is_reflectance)
    is_possible = not is_reflectance or np.abs(change.amounts[1:]).max() < MOST_TILT
    if is_possible and (after := grounds.cost(change)) < before - CHANGED:
        return change.light, after < own + ALIKE
    return unchanged, before < own + ALIKE
