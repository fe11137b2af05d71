"""What `auto` learns from the sample: one whitening for all, and a correction for each target."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from cubeseek.background.mismatch import TYPICAL_REFLECTANCE, inverse_root, mismatch_covariance
from cubeseek.background.populations import GROUND_WEIGHT, MOST_LEFT_OUT, find_populations
from cubeseek.common.arrays import Array
from cubeseek.detectors.auto_statistic import Match, match, t_statistic, with_mean
from cubeseek.detectors.base import ratio, unit
from cubeseek.detectors.whitening import least_ridge, whitener
from cubeseek.engine.moments import moments_of

VARIANCE_FLOOR = 0.01  # share of the mean variance that every band is taken to have at least
DIRECTIONS = 4  # in which a target's metric differs from the scene's
FIRST_CUTOFF = 3.0  # robust z-score above which a pixel stays out of the first refit
REFINING_PIXELS = 20
REFINING_WEIGHT = 0.5  # of those pixels together, in the refined copy of the target's mean
LEAST_COSINE = 0.2  # of a population that may be the target
MAD_TO_DEVIATION = 1.4826

# A spectrum this many times as long as a pixel, once whitened, is an outlier to the scene.
# Whitening then magnifies signature mismatch enough to hide the target, so the criteria are more
# lenient.
OUTLYING = 5.0
OUTLYING_SLACK = 4.0  # times `slack`, since such a target's pixels stray far from its spectrum
ROBUST_CUTOFF = 1.5  # robust z-score, under a matched filter that allows for mismatch

COVER_COMPONENTS = 10  # the principal components in which a target's cover is estimated
RARE, COMMON = 0.025, 0.06  # the covers between which the spectral angle comes in
MOST_ANGLE = 0.7  # the spectral angle's weight for a common target


class Strictness(NamedTuple):
    """What it takes for a population to count as the target."""

    on_border: float  # the most pixels on its border, for each of its own
    far_out: float  # the least z-score toward the target, once it is left out


# The two halves of a scene of two classes must not pass for a target that resembles one.
STRICT = Strictness(on_border=0.2, far_out=8.0)
LENIENT = Strictness(on_border=0.6, far_out=5.0)


class Metric(NamedTuple):
    """A target's own Mahalanobis metric, in the scene's whitened space."""

    rows: Array  # (row, band): a filter for each of its spectra, and then the directions
    offsets: Array  # (row,)
    shares: Array  # (direction,)


class SceneStatistics:
    """All that doesn't depend on the target."""

    def __init__(self, sample: Array, wavelength: Array | None, ridge: float) -> None:
        moments = moments_of(sample, np.ones(len(sample), bool))
        pixels = sample.astype(np.float64)
        self.mean = moments.mean
        self.unit_pixels = unit(pixels).astype(np.float32)

        # Bands are standardised, so that the ridge doesn't dominate those of low variance.
        least = 100 * least_ridge(moments)
        variance = np.diag(moments.covariance).clip(0)
        spread = np.sqrt(variance + VARIANCE_FLOOR * variance.mean() + least)
        scaled = moments.covariance / np.outer(spread, spread)
        self.whitener = whitener(scaled, ridge, least / np.mean(spread**2)) / spread
        self.white = (pixels - self.mean) @ self.whitener.T
        self.energy = np.sum(self.white**2, axis=1)
        self.covariance = self.white.T @ self.white / len(sample)

        variances, directions = np.linalg.eigh(scaled)
        variances = variances[-COVER_COMPONENTS:].clip(0) + ridge * np.trace(scaled) / len(scaled)
        self._principal = ratio(directions[:, -COVER_COMPONENTS:], np.sqrt(variances))
        self._principal /= spread[:, None]
        self._points = (pixels - self.mean) @ self._principal

        if wavelength is None:
            wavelength = np.linspace(400.0, 2500.0, len(self.mean))
        brightness = np.mean(pixels**2) / TYPICAL_REFLECTANCE**2
        mismatch = brightness * mismatch_covariance(wavelength)
        self.populations = find_populations(pixels, mismatch)
        self._robust = inverse_root(GROUND_WEIGHT * moments.covariance + mismatch)
        self._robust_pixels = ((pixels - self.mean) @ self._robust).astype(np.float32)

    def robust_match(self, atoms: Array) -> Array:
        """A robust matched filter: the best atom's, with mismatch added to the covariance."""
        directions = unit((with_mean(atoms) - self.mean) @ self._robust).astype(np.float32)
        return np.asarray((directions @ self._robust_pixels.T).max(axis=0))

    def cover(self, atoms: Array, left_out: Array) -> float:
        """The share of the sample that is nearer the target than the mean, and not left out."""
        target = (atoms.mean(axis=0) - self.mean) @ self._principal
        return float(np.mean((2 * self._points @ target > target @ target) & ~left_out))

    def without(self, left_out: Array) -> tuple[Array, Array, Array]:
        """The mean of the other pixels, and the directions and shares of their least variance."""
        removed = self.white[left_out]
        count, bands = self.white.shape
        kept = count - len(removed)
        mean = -removed.sum(axis=0) / kept
        covariance = (count * self.covariance - removed.T @ removed) / kept - np.outer(mean, mean)
        ridge = np.eye(bands) - self.covariance
        shares, directions = eigh(
            covariance + ridge, subset_by_index=(0, min(DIRECTIONS, bands) - 1)
        )
        return mean, directions.T, shares.clip(1e-9, 1)

    def metric(self, spectra: Array, left_out: Array) -> Metric:
        """spectra: (atom, band), whitened."""
        mean, directions, shares = self.without(left_out)
        gaps = spectra - mean
        filters = gaps + (gaps @ directions.T * (1 / shares - 1)) @ directions
        filters = ratio(filters, np.sqrt(np.sum(filters * gaps, axis=1, keepdims=True)))
        rows = np.vstack([filters, directions])
        return Metric(rows, rows @ mean, shares)

    def match(self, metric: Metric) -> Match:
        return match(metric.rows @ self.white.T, self.energy, metric.offsets, metric.shares)


def _above_median(scores: Array, deviations: float) -> float:
    middle = np.median(scores)
    return float(middle + deviations * MAD_TO_DEVIATION * np.median(abs(scores - middle)))


def _angle_weight(cover: float) -> float:
    """Whitening tells an outlier from the background, but not one common class from another."""
    return MOST_ANGLE * float(np.clip((cover - RARE) / (COMMON - RARE), 0, 1))


def _wide_part(scene: SceneStatistics, spectra: Array, cosines: Array, rule: Strictness) -> Array:
    """The sample's pixels in populations that, once left out, stand far out toward the target."""
    wide = np.zeros(len(scene.white), bool)
    seen = wide.copy()
    for population in scene.populations.standing_apart(cosines, LEAST_COSINE, rule.on_border):
        widened = wide | population.alike
        # Several clusters of one material leave out much the same pixels.
        if seen[population.alike].mean() > 0.9 or widened.mean() > MOST_LEFT_OUT:
            continue
        along = scene.match(scene.metric(spectra, widened)).along
        if np.median(along[population.alike]) > rule.far_out * along[~widened].std():
            wide = widened
        seen |= population.alike
    return wide


def fit_target(
    scene: SceneStatistics, atoms: Array, cosines: Array, *, screen: float, slack: float
) -> dict[str, Any]:
    """Censor the target from the background iteratively, since contamination masks it at first.

    cosines: (population,), each one's best with the atoms.
    """
    spectra = (with_mean(atoms) - scene.mean) @ scene.whitener.T
    outlying = spectra[0] @ spectra[0] > OUTLYING**2 * scene.energy.mean()
    wide = _wide_part(scene, spectra, cosines, LENIENT if outlying else STRICT)
    if outlying:
        slack *= OUTLYING_SLACK

    def scored(sought: Array, left_out: Array) -> tuple[Metric, float, Array]:
        metric = scene.metric(sought, left_out)
        found = scene.match(metric)
        energy = max(float(found.rest[~left_out].mean()), 1.0)
        return metric, energy, t_statistic(found.cosine(slack * energy), slack, energy)

    left_out = sure = wide
    if outlying:
        robust = scene.robust_match(atoms)
        left_out = wide | (robust > _above_median(robust[~wide], ROBUST_CUTOFF))
        sure = wide | (robust > _above_median(robust[~wide], screen))
    for deviations in (FIRST_CUTOFF, screen):
        _, _, scores = scored(spectra, left_out)
        flagged = scores > _above_median(scores[~wide], deviations)
        left_out = sure | flagged

    hits = np.flatnonzero(flagged)
    hits = hits[np.argsort(-scores[hits], kind="stable")[:REFINING_PIXELS]]
    refined = (
        spectra[0]
        + REFINING_WEIGHT * (scene.white[hits] - spectra[0]).sum(axis=0) / REFINING_PIXELS
    )
    metric, energy, scores = scored(np.vstack([spectra, refined]), left_out)

    # Mismatch spoils an outlying spectrum's angle, and its populations are found without that.
    weight = _angle_weight(scene.cover(atoms, wide & outlying))
    closest = (scene.unit_pixels @ unit(with_mean(atoms)).T).max(axis=1) if weight else np.zeros(1)
    return {
        "rows": metric.rows @ scene.whitener,
        "offsets": metric.offsets,
        "shares": metric.shares,
        "energy": energy,
        "own_slack": slack,
        "cutoff": _above_median(scores[~wide], screen),
        "left_out": float(left_out.mean()),
        "angle_weight": weight,
        "usual_angle": float(np.arccos(np.median(closest).clip(-1, 1))),
    }
