"""Naming what is like some picked pixels, and unlike the rest of the scene.

A pick shares the air's and the sensor's marks with every pixel, so its shape proves nothing. Its
rivals are the scene's own kinds of ground, and the evidence is how much farther the nearest is.
Distances are in the leading minimum noise fractions (Green and others, IEEE TGRS 26(1), 1988).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cubeseek.background.mismatch import inverse_root
from cubeseek.background.populations import cluster
from cubeseek.common.arrays import Array
from cubeseek.naming.blocks import OnBlocks
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.review import Boundary, Review
from cubeseek.naming.segmenting import segment_means

MOST_PICKED = 64  # pixels of one pick that stand for it by themselves, beside its mean
KEPT_REACH = 0.5  # of a picked pixel's. With more, each round of review would creep outward.
MOST_STRAYS = 0.2  # of a pick's pixels, beyond which it is warned of
RELIT_ERROR = 0.7  # in each channel of a relit pick's contrast, against one unit of distance


class Likeness(NamedTuple):
    """Each is (spectrum,)."""

    distance: Array  # from the pick, over that of the scene's median pixel
    rival_distance: Array  # likewise, from the nearest rival
    fill: Array  # the share of the way from that rival to the pick


def _steps_across(pixels: Array, valid: Array) -> Array:
    return np.asarray(np.diff(pixels, axis=1)[valid[:, 1:] & valid[:, :-1]])


def _texture(on_blocks: OnBlocks, noise: Array) -> Array:
    """The covariance within one kind of ground, from the lesser half of neighbours' differences."""
    steps = np.concatenate(on_blocks(_steps_across)).astype(np.float64)
    lengths = np.sum(steps**2, axis=1)
    steps = steps[lengths <= np.median(lengths)] if len(steps) else steps
    return np.asarray(steps.T @ steps / max(len(steps), 1) + np.diag(noise))


def _share_of_strays(points: Array, unit: float) -> float:
    """Those that are farther from all the others than the scene's median pixel is."""
    if len(points) < 2:
        return 0.0
    return float(np.mean(np.sort(cdist(points, points))[:, 1] > unit))


@dataclass(frozen=True, eq=False)
class Pick:
    axes: Array  # (channel, axis)
    own: Array  # (point, axis): the mean of the picked pixels, and some of them
    rivals: Array  # (rival, axis): kinds of ground, and then other picks and the others
    kinds: int  # how many are of ground
    unit: float  # of distance
    leeway: Array  # (axis, axis): shortens the ways in which another line's light may mislead
    kept: Array  # (point, axis): the hits that a review kept
    boundary: Boundary | None  # if there was a review
    is_mixed: bool  # whether its pixels seem to be of different kinds

    def likeness(self, spectra: Array) -> Likeness:
        points = spectra @ self.axes
        eased = points @ self.leeway
        # Other picks get the same leeway, or this one would take their pixels.
        ground, others = np.split(self.rivals, [self.kinds])
        to_rivals = np.hstack([cdist(points, ground), cdist(eased, others @ self.leeway)])
        nearest = self.rivals[to_rivals.argmin(axis=1)]
        way = self.own[0] - nearest
        to_own = cdist(eased, self.own @ self.leeway).min(axis=1)
        to_kept = cdist(points, self.kept).min(axis=1, initial=np.inf) / KEPT_REACH
        return Likeness(
            np.minimum(to_own, to_kept) / self.unit,
            to_rivals.min(axis=1) / self.unit,
            np.sum((points - nearest) * way, axis=1) / np.sum(way**2, axis=1).clip(1e-30),
        )


@dataclass(frozen=True, eq=False)
class KindsOfGround:
    whitener: Array  # of the texture
    components: Array  # (channel, component), once so whitened
    scales: Array  # Half whitened, so that the greatest contrast isn't all that counts.
    sample: Array  # (pixel, channel)
    means: Array  # (kind, channel)

    @classmethod
    def of(cls, sample: Array, on_blocks: OnBlocks, noise: Array) -> "KindsOfGround":
        whitener = inverse_root(_texture(on_blocks, noise))
        variances, directions = np.linalg.eigh(np.cov((sample @ whitener).T, bias=True))
        components = directions[:, -CONSTANTS.pick_components :]
        scales = variances[-CONSTANTS.pick_components :].clip(1) ** -0.25
        labels = cluster(sample @ (whitener @ components * scales))
        means, _ = segment_means(np.unique(labels, return_inverse=True)[1], sample)
        return cls(whitener, components, scales, sample, means)

    def _leeway(self, centre: Array, axes: Array, unit: float) -> Array:
        """Light is fitted to the ground, so its error grows with a pick's contrast to that."""
        apart = cdist(self.sample @ axes, centre @ axes)[:, 0]
        contrast = centre[0] - self.sample[apart <= np.quantile(apart, 0.1)].mean(axis=0)
        errors = RELIT_ERROR * contrast[:, None] * axes / unit
        return inverse_root(np.eye(axes.shape[1]) + errors.T @ errors)

    def pick(
        self, picked: Array, others: Array, review: Review | None, lent: int, is_relit: bool
    ) -> Pick:
        """The arrays are (spectrum, channel). others: more rivals, however near they are.

        lent: how many of the last of `picked` come from other lines, and were thinned there.
        is_relit: whether any of those were under other light.
        """
        centre = picked.mean(axis=0, keepdims=True)
        # A rare material may differ in a way that the scene's components don't span.
        beyond = (centre - self.sample.mean(axis=0))[0] @ self.whitener
        beyond -= self.components @ (beyond @ self.components)
        beyond /= max(np.linalg.norm(beyond), 1e-30) * np.sqrt(len(beyond))
        axes = self.whitener @ np.column_stack([self.components * self.scales, beyond])
        local = len(picked) - lent
        some = picked[: local : max(-(-local // MOST_PICKED), 1)]
        samples = np.vstack([centre, some, picked[local:]])
        own = samples @ axes
        unit = max(float(np.median(cdist(self.sample @ axes, own).min(axis=1))), 1e-9)
        apart = cdist(self.means @ axes, own).min(axis=1)
        is_rival = apart >= min(CONSTANTS.pick_reach * unit, apart.max())
        rivals = np.vstack([self.means[is_rival], others])
        leeway = self._leeway(centre, axes, unit) if is_relit else np.eye(axes.shape[1])
        kept = own[:0] if review is None else review.kept @ axes
        boundary = None if review is None else Boundary.of(self.whitener, samples, review)
        is_mixed = _share_of_strays(some @ axes, unit) > MOST_STRAYS
        return Pick(
            axes, own, rivals @ axes, int(is_rival.sum()), unit, leeway, kept, boundary, is_mixed
        )
