"""Detection limits: how surely each material would have been found, in one pixel of this ground.

What is implanted is never the library's own spectrum. It is another specimen where there is one,
and has its own depth of absorptions, its own light, and the usual difference between specimens.
"""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.naming.background import MatchedFilters, fit_background, local_means
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence, Views
from cubeseek.naming.namer import Namer
from cubeseek.naming.objects import Objects

FILLS = (1.0, 0.7, 0.4, 0.2, 0.1, 0.05)
IMPLANTS = 10  # of which one may be missed
# The hardest implants go first, and a material that has missed two is tried no further.
TURNS = (slice(2), slice(2, 4), slice(4, None))


@dataclass(frozen=True, eq=False)
class TrialGround:
    namer: Namer
    objects: Objects
    filters: MatchedFilters
    hosts: Array  # (implant, channel): the pixels to implant in
    around: Array  # their local backgrounds

    @classmethod
    def of(cls, namer: Namer, pixels: Array, valid: Array) -> "TrialGround":
        atoms = namer.line.candidates.atoms
        background, ground = fit_background(namer.line.background, pixels, valid, atoms)
        places = np.flatnonzero(valid)
        places = places[np.linspace(0, len(places) - 1, 4 * IMPLANTS + 2).astype(int)[1:-1]]
        filters, flat = background.filters(atoms, ground), pixels.reshape(valid.size, -1)
        scores = filters(flat[places])
        places = np.unique(places[scores <= max(CONSTANTS.outlier, np.median(scores))])
        segments = np.full(valid.shape, -1)
        segments.flat[places] = np.arange(len(places))
        around = local_means(pixels, segments, valid & (segments < 0), background.mean)
        some = np.linspace(0, len(places) - 1, IMPLANTS).astype(int)
        return cls(namer, namer.line.objects(background), filters, flat[places[some]], around[some])

    def _specimens(self, material: int, root: Array) -> tuple[Array, Array]:
        """(implant, channel), and (implant, atom): the atoms that mayn't be used to find each."""
        candidates = self.namer.line.candidates
        own = np.flatnonzero(candidates.atom_materials == material)
        contents = [crc32(atom.tobytes()) for atom in candidates.atoms[own]]
        _, distinct, copy_of = np.unique(contents, return_index=True, return_inverse=True)
        turns = np.arange(IMPLANTS) % len(distinct)
        barred = np.zeros((IMPLANTS, len(candidates.atoms)), bool)
        barred[:, own] = (copy_of == turns[:, None]) & (len(distinct) > 1)
        random = np.random.default_rng(crc32(candidates.materials[material].encode()))
        spectra = candidates.atoms[own[distinct[turns]]].clip(0)
        peak = spectra.max(axis=1, keepdims=True).clip(1e-30)
        spectra = peak * (spectra / peak) ** random.uniform(0.7, 1.1, (IMPLANTS, 1))
        spectra *= random.uniform(0.7, 1.1, (IMPLANTS, 1))
        straying = CONSTANTS.straying * random.normal(size=spectra.shape) @ root
        return spectra * np.exp(straying), barred

    def _implanted(self, specimens: Array, hosts: Array, fill: float) -> Array:
        """The ground's noise goes with its share, so the rest is added."""
        deviations = np.sqrt(fill * (2 - fill) * self.objects.background.noise)
        noise = np.random.default_rng(0).normal(0, deviations, self.hosts.shape)
        ground = (1 - fill) * self.hosts + noise
        return np.asarray(ground[hosts] + fill * specimens, np.float32)

    def _of_own_groups(self, views: Views, groups: Array) -> Array:
        """The confidence, for each spectrum, of the group that it holds."""
        claims, sure = self.namer.claims(views), np.zeros(len(groups))
        is_right = claims.group == groups[claims.segment]
        sure[claims.segment[is_right]] = claims.group_confidence[is_right]
        return sure

    def _confidences(
        self, groups: Array, pixels: Array, around: Array, barred: Array, enough: Array
    ) -> Array:
        """(pixel,): of the group that each holds. Those over `enough` may come out too low.

        A second view only adds to a claim, so it is spared where the object's is enough.
        """
        sure = np.zeros(len(pixels))
        seen = np.flatnonzero(self.filters(pixels) > CONSTANTS.outlier)
        groups, pixels, barred = groups[seen], pixels[seen], barred[seen]
        as_object = self.objects.evidence(pixels, around[seen], barred)
        alone = self._of_own_groups(Views(as_object, Evidence.joined([]), len(seen)), groups)
        short = np.flatnonzero(alone < enough[seen])
        as_ground = self.namer.line.as_ground(pixels[short], np.ones(len(short)), barred[short])
        as_ground = as_ground._replace(spectrum=short[as_ground.spectrum])
        sure[seen] = self._of_own_groups(Views(as_object, as_ground, len(seen)), groups)
        return sure

    def sureness(self, materials: Array, least: float) -> Array:
        """(material, fill): the confidence that nine implants in ten reach, or 0 under `least`."""
        line = self.namer.line
        root = np.linalg.cholesky(line.channels.smooth_variability).T
        spectra, barred = map(np.array, zip(*(self._specimens(each, root) for each in materials)))
        groups = self.namer.names.of_group[[line.candidates.groups_of[at][0] for at in materials]]
        table = np.zeros((len(materials), len(FILLS)))
        left, sure = np.arange(len(materials)), np.ones((len(materials), IMPLANTS))
        for column, fill in enumerate(FILLS):
            order, sure = np.argsort(sure, kind="stable"), np.ones_like(sure)
            for turn in TURNS:
                if len(left):
                    hosts = order[left, turn]
                    at = left.repeat(hosts.shape[1]), hosts.ravel()
                    pixels = self._implanted(spectra[at], at[1], fill)
                    enough = np.sort(sure[at[0]])[:, 1].clip(max=CONSTANTS.most_sure)
                    own = groups[at[0]], pixels, self.around[at[1]], barred[at]
                    sure[at] = self._confidences(*own, enough)
                    left = left[np.sort(sure[left])[:, 1] >= least]
            table[left, column] = np.sort(sure[left])[:, 1].clip(max=CONSTANTS.most_sure)
        return table.round(3)


def smallest_fill(sureness: list[float], confidence: float) -> float | None:
    """From a row of `sureness`."""
    enough = np.cumprod(np.array(sureness) >= confidence).sum()
    return FILLS[enough - 1] if enough else None
