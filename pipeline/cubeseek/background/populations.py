"""A scene's spectral classes, each contrasted with the pixels outside it.

A material that covers much of a scene is part of the scene's covariance, which then hides it. So
the sample is clustered, and each cluster is compared with statistics that leave out its own class.
None of this depends on the targets, so it is done once for all of them.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cubeseek.background.mismatch import inverse_root
from cubeseek.common.arrays import Array
from cubeseek.common.quiet import ignoring
from cubeseek.engine.graph import call_locally

CLUSTERS = 32
COMPONENTS = 24  # Beyond these, real ground varies less than the mismatch does.
SMALLEST = 10  # pixels in a cluster, and in the rest that it is contrasted with
ALIKE = 0.3  # A pixel this far along the way from the rest to a cluster is in the cluster's class.
BORDER = 0.1  # A pixel within this much of ALIKE could be in either class.
ROUNDS = 3
GROUND_WEIGHT = 3.0  # of the ground's covariance against the mismatch, as real ground has outliers
MOST_LEFT_OUT = 0.7  # share of the sample; some of it has to be background


@dataclass(frozen=True, eq=False)
class Population:
    mean: Array  # (band,): the cluster's
    alike: Array  # (pixel,) bool: the sample's pixels that hold some of it
    on_border: float  # pixels that could be in either class, for each one that is alike
    rest_mean: Array  # (band,): that of the pixels that aren't alike
    rest_whitener: Array  # (component, component): theirs, within the principal components


@dataclass(frozen=True, eq=False)
class Populations:
    members: list[Population]
    whitener: Array  # (band, band): the mismatch's
    components: Array  # (band, component): the sample's principal directions, once so whitened

    def cosines(self, spectra: Array) -> Array:
        """(population, spectrum): whether each differs from its rest as the spectrum does."""
        whitened = spectra @ self.whitener
        cosines = np.zeros((len(self.members), len(spectra)))
        for row, population in zip(cosines, self.members):
            both = np.vstack([population.mean @ self.whitener, whitened])
            both -= population.rest_mean @ self.whitener
            within = both @ self.components
            both += (within @ population.rest_whitener - within) @ self.components.T
            lengths = np.linalg.norm(both, axis=1).clip(1e-300)
            row[:] = both[1:] @ both[0] / lengths[1:] / lengths[0]
        return cosines

    def standing_apart(self, cosines: Array, least: float, on_border: float) -> list[Population]:
        """Those that resemble a target and are well separated from the rest, most similar first.

        cosines: (population,), each one's best with the target's spectra.
        on_border: the most that it may have, and less if its cosine is under a half.
        """
        allowed = on_border * np.minimum(2 * cosines, 1)
        return [
            self.members[index]
            for index in np.argsort(-cosines, kind="stable")
            if cosines[index] > least and self.members[index].on_border < allowed[index]
        ]


def find_populations(sample: Array, mismatch: Array) -> Populations:
    """sample: (pixel, band) float64. mismatch: (band, band), in the sample's units."""
    whitener = inverse_root(mismatch)
    centred = sample - sample.mean(axis=0)
    covariance = whitener @ (centred.T @ centred / len(sample)) @ whitener
    variances, directions = np.linalg.eigh(covariance)
    components = directions[:, -COMPONENTS:]
    points = centred @ (whitener @ components)
    # Partial whitening, so that neither brightness nor noise dominates the clustering.
    labels = cluster(points / (1 + variances[-COMPONENTS:].clip(0)) ** 0.25)
    clusters = (labels == label for label in np.unique(labels))
    found = call_locally(*(partial(_set_apart, sample, points, inside) for inside in clusters))
    members = [population for population in found if population is not None]
    return Populations(members, whitener, components)


def cluster(points: Array) -> Array:
    """By k-means++ (Arthur and Vassilvitskii), whose seeding finds small outlying clusters."""
    from scipy.cluster.vq import kmeans2  # Slow to import, and most methods have no use for it.

    distinct = len(np.unique(points[:, -1].round(6)))
    count = min(CLUSTERS, distinct, len(points) // (3 * SMALLEST))
    if count < 2:
        return np.zeros(len(points), int)
    with ignoring(message="One of the clusters is empty"):
        _, labels = kmeans2(points, count, minit="++", seed=0)
    return np.asarray(labels)


def _set_apart(sample: Array, points: Array, inside: Array) -> Population | None:
    """Leave the cluster out, see which other pixels lie toward it, and leave those out too."""
    if inside.sum() < SMALLEST or (~inside).sum() < SMALLEST:
        return None
    centre = points[inside].mean(axis=0)
    rest = ~inside
    origin, covariance = _regularised_moments(points[rest])
    for _ in range(ROUNDS):
        weights = np.linalg.solve(covariance, centre - origin)
        reach = weights @ (centre - origin)
        along = (points @ weights - origin @ weights) / max(reach, 1e-300)
        earlier = rest
        rest = (along < ALIKE) & ~inside
        if rest.sum() < SMALLEST:
            return None
        if np.array_equal(rest, earlier):
            break
        origin, covariance = _regularised_moments(points[rest])
    return Population(
        mean=sample[inside].mean(axis=0),
        alike=~rest,
        on_border=float(np.sum(abs(along - ALIKE) < BORDER) / np.sum(~rest)),
        rest_mean=rest @ sample / rest.sum(),
        rest_whitener=inverse_root(covariance),
    )


def _regularised_moments(points: Array) -> tuple[Array, Array]:
    """Their mean, and their covariance with the mismatch's, which here is the identity."""
    mean = np.ones(len(points)) @ points / len(points)  # NumPy's own is slow along this axis.
    centred = points - mean
    return mean, GROUND_WEIGHT * (centred.T @ centred) / len(points) + np.eye(len(mean))
