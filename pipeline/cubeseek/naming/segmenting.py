"""A block as segments, each with the evidence for what it holds."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cubeseek.background.noise import median
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.moments import Moments, merge_moments
from cubeseek.kernels.linalg.products import squared_lengths
from cubeseek.kernels.naming.segments import grow_segments
from cubeseek.naming.background import Background, fit_background, local_means, moments_of_all
from cubeseek.naming.bare_ground import BareGround
from cubeseek.naming.blocks import OnBlocks
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, log_shape
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence, Views
from cubeseek.naming.flaws import Flaws, column_gains
from cubeseek.naming.objects import Objects


class Segmented(NamedTuple):
    segments: Array  # (y, x): each pixel's, or -1 for none. The objects come first.
    spectra: Array  # (segment, channel)
    scores: Array  # (y, x): robust deviations toward the nearest material
    shares: Array  # (y, x): each pixel's fill over its segment's
    views: Views


def segment_means(labels: Array, pixels: Array) -> tuple[Array, Array]:
    """Their mean spectra, and their sizes. A label of -1 is none."""
    members = np.flatnonzero(labels >= 0)
    sizes = np.bincount(labels[members])
    weights = (1 / sizes[labels[members]]).astype(np.float32)
    averaging = csr_array((weights, (labels[members], members)), (len(sizes), len(labels)))
    return averaging @ pixels, sizes


def _ordinary_ground(prior: Background, atoms: Array, pixels: Array, valid: Array) -> Moments:
    return moments_of_all(fit_background(prior, pixels, valid, atoms)[1])


def _within(flags: Array, core: Window) -> Array:
    inside = np.zeros_like(flags)
    inside[core.slices] = flags[core.slices]
    return inside


@dataclass(frozen=True, eq=False)
class LineModel:
    """All that the blocks of one line share."""

    channels: Channels
    candidates: Candidates
    flaws: Flaws
    background: Background  # It steadies that of a block with few pixels.
    bare: BareGround
    is_reflectance: bool  # If not, every pixel has the air's absorptions, and none is bare ground.

    @classmethod
    def fit(
        cls,
        channels: Channels,
        candidates: Candidates,
        sample: Array,
        on_blocks: OnBlocks,
        is_reflectance: bool,
    ) -> "LineModel":
        flaws = Flaws.measure(channels, sample, on_blocks, is_reflectance)
        candidates = candidates.shifted(channels.nm, flaws.shift)
        unknown = Background(channels, flaws.noise, sample[0], np.diag(flaws.noise))
        grounds = on_blocks(partial(_ordinary_ground, unknown, candidates.atoms))
        background = unknown.refitted(merge_moments(grounds))
        slope = median(log_shape(sample[:2048])[1], axis=0).astype(np.float64)
        bare = BareGround(channels, candidates, flaws, slope)
        return cls(channels, candidates, flaws, background, bare, is_reflectance)

    def _segments(self, inside: Array, points: Array, noise: Array, likeness: float) -> Array:
        margin = 1 + 3 * np.sqrt(2 / points.shape[1])  # three deviations of a sum of squares
        return grow_segments(inside, points, margin * noise, likeness, CONSTANTS.segment_size)

    def objects(self, background: Background) -> Objects:
        return Objects(background, self.candidates, self.bare.errors)

    def as_ground(self, spectra: Array, sizes: Array, barred: Array | None = None) -> Evidence:
        return (
            self.bare.evidence(spectra, sizes, barred)
            if self.is_reflectance
            else Evidence.joined([])
        )

    def segment(self, pixels: Array, valid: Array, core: Window | None = None) -> Segmented:
        """The block must have a valid pixel in its core. In the halo, only objects are named."""
        gains, stripes = column_gains(pixels, valid)
        pixels = pixels / gains if stripes else pixels
        background, ground = fit_background(self.background, pixels, valid, self.candidates.atoms)
        present = pixels.reshape(valid.size, -1) if valid.all() else pixels[valid]
        scores = np.zeros(valid.shape, np.float32)
        scores[valid] = background.filters(self.candidates.atoms, ground)(present)
        is_object = scores > CONSTANTS.outlier
        is_ground = valid & ~is_object

        segments = np.full(valid.shape, -1)
        contrasts = background.whiten(pixels[is_object])
        clutter = np.full(len(contrasts), median(squared_lengths(background.whiten(ground))))
        labels = self._segments(is_object, contrasts, clutter, CONSTANTS.object_likeness)
        segments[is_object] = labels
        around = local_means(pixels, segments, is_ground, background.mean)
        typical = segment_means(labels, contrasts)[0][labels]
        shares = np.ones(valid.shape, np.float32)
        shares[is_object] = np.sum(contrasts * typical, 1) / np.sum(typical**2, 1).clip(1e-30)

        if core:
            is_ground = _within(is_ground, core)
        shapes, noise = self.bare.points(pixels[is_ground])
        labels = self._segments(is_ground, shapes, noise, CONSTANTS.ground_likeness)
        segments[is_ground] = len(around) + labels
        spectra, sizes = segment_means(segments[valid], present)
        as_object = as_ground = Evidence.joined([])
        if not self.candidates.is_picked[: self.candidates.sought].all():
            as_object = self.objects(background).evidence(spectra[: len(around)], around)
            as_ground = self.as_ground(spectra, sizes)
        return Segmented(
            segments, spectra, scores, shares, Views(as_object, as_ground, len(around))
        )
