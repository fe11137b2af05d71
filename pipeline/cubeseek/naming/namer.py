"""From a block of pixels to its claims."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.naming.blocks import OnBlocks
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels
from cubeseek.naming.confidence import (
    LEAST_KEPT,
    calibration,
    extent_terms,
    log_odds,
    pick_terms,
    pooled,
)
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.depths import Depths
from cubeseek.naming.evidence import Views
from cubeseek.naming.flaws import FAULTY_DETECTOR, faulty_detectors
from cubeseek.naming.library import Library
from cubeseek.naming.names import Names
from cubeseek.naming.picks import KindsOfGround, Pick
from cubeseek.naming.segmenting import LineModel, Segmented
from cubeseek.store.claims import NO_DATA, SLOTS, THOUSANDTHS, Claims


class SegmentClaims(NamedTuple):
    """Each has an entry for every claim on a segment. The rest are the fields of `Claims`."""

    segment: Array
    group: Array
    group_confidence: Array
    material: Array
    confidence: Array
    rival: Array
    rival_confidence: Array
    fill: Array

    def by_slot(self, segments: int) -> Array:
        """(field, slot, segment), the surest first."""
        order = np.lexsort((-self.group_confidence, self.segment))
        order = order[self.group_confidence[order] >= LEAST_KEPT]
        segment = self.segment[order]
        slot = np.arange(len(order)) - np.searchsorted(segment, segment)
        table = np.zeros((len(self) - 1, SLOTS, segments), np.float32)
        fits = slot < SLOTS
        table[:, slot[fits], segment[fits]] = np.array(self[1:])[:, order[fits]]
        return table


@dataclass(frozen=True, eq=False)
class Namer:
    line: LineModel
    names: Names
    picks: Mapping[int, Pick]  # by material
    depths: Depths

    @classmethod
    def fit(
        cls,
        library: Library,
        groups: Mapping[str, str],
        channels: Channels,
        sample: Array,
        on_blocks: OnBlocks,
        is_reflectance: bool,
    ) -> "Namer":
        """sample: some of the line's pixels, on the channels."""
        every = {**library.sought, **library.others}
        spectra = {name: channels.convert(own) for name, own in every.items()}
        atoms = spectra | {
            name: spectra[name].mean(axis=0, keepdims=True) for name in library.picked
        }
        sought, others = (
            {name: atoms[name] for name in own} for own in (library.sought, library.others)
        )
        others |= faulty_detectors(np.concatenate(list(sought.values())))
        candidates = Candidates.of(channels, sought, others, groups, library.picked, is_reflectance)
        line = LineModel.fit(channels, candidates, sample, on_blocks, is_reflectance)
        picks = {}
        kinds = KindsOfGround.of(sample, on_blocks, line.flaws.noise) if library.picked else None
        owners = candidates.atom_materials
        is_rival = candidates.is_picked[owners] | (owners >= len(sought))
        for material, name in enumerate(sought):
            if kinds and name in library.picked:
                rivals = candidates.atoms[is_rival & (owners != material)]
                review = library.reviews[name].on(channels) if name in library.reviews else None
                picks[material] = kinds.pick(
                    spectra[name], rivals, review, library.lent.get(name, 0), name in library.relit
                )
        names = Names.of(candidates)
        return cls(line, names, picks, Depths.of(line, names))

    def claims(self, views: Views, segments: Array | None = None) -> SegmentClaims:
        """segments: (y, x), where the spectra lie, if their neighbours are to count."""
        candidates, names, weights = self.line.candidates, self.names, calibration()
        claims = pooled(views, candidates, weights)
        evidence, member_terms = claims.evidence, claims.member_terms
        sure = expit(log_odds(weights["extent"], extent_terms(segments, claims, weights)))
        owner = candidates.atom_materials[evidence.atom]
        group, material = names.of_group[evidence.group], names.of_material[owner]
        share = expit(log_odds(weights["member"], member_terms)) * (material > 0)
        # Real specimens seldom tie, so the regression can't know that a tie is even odds.
        share = np.minimum(share, expit(evidence.member_margin))
        share *= expit(log_odds(weights["listed"], member_terms))
        is_alone = candidates.group_sizes[evidence.group] == 1
        share[is_alone | (material == group)] = 1
        material = np.where(is_alone, group, material)
        # Its rival would be as sure as it is, but for the margin.
        rival = names.of_group[candidates.atom_groups[evidence.rival, 0]] * (evidence.rival >= 0)
        lessened = sure * np.exp(-evidence.margin.clip(0) / CONSTANTS.softening)
        rival_sure = np.minimum(lessened, 1 - sure) * (rival > 0)
        rival[(rival == names.numbers.get(FAULTY_DETECTOR, 0)) & (rival_sure < LEAST_KEPT)] = 0
        fields = (evidence.spectrum, group, sure, material, sure * share, rival, rival_sure)
        is_sought = owner < candidates.sought
        return SegmentClaims._make(field[is_sought] for field in (*fields, evidence.fill))

    def _pick_claims(self, material: int, block: Segmented, pixels: Array) -> SegmentClaims:
        pick, valid = self.picks[material], block.segments >= 0
        likeness = pick.likeness(block.spectra)
        sure = expit(log_odds(calibration()["pick"], pick_terms(likeness)))
        if pick.boundary:
            sure = pick.boundary.applied(sure, block.spectra, pixels[valid], block.segments[valid])
        name, none = np.full(len(sure), self.names.of_material[material]), np.zeros(len(sure))
        segments = np.arange(len(sure))
        return SegmentClaims(segments, name, sure, name, sure, none, none, likeness.fill)

    def __call__(self, pixels: Array, valid: Array, core: Window) -> Array:
        """(field, slot, y, x) over the core: the fields of `Claims`. pixels: (y, x, band)."""
        planes = np.zeros((len(Claims._fields), SLOTS, *valid.shape), np.uint16)
        Claims._make(planes).group[0][~valid] = NO_DATA
        if not valid[core.slices].any():
            return planes[(..., *core.slices)]
        pixels = self.line.channels.convert(pixels)
        block = self.line.segment(pixels, valid, core)
        named = block.segments >= 0
        parts = [self.claims(block.views, block.segments)]
        parts += [self._pick_claims(material, block, pixels) for material in self.picks]
        every = SegmentClaims._make(map(np.concatenate, zip(*parts)))
        table = every.by_slot(len(block.spectra))[:, :, block.segments[named]]
        groups = table[0].astype(np.intp)
        scores = (groups > 0) * 10 * block.scores[named].clip(0, 6000)
        claims = Claims._make([*table, scores, THOUSANDTHS * self.depths(groups, pixels, named)])
        for confidence in (claims.group_confidence, claims.confidence, claims.rival_confidence):
            confidence[:] = THOUSANDTHS * confidence.clip(0, CONSTANTS.most_sure)
        claims.fill[:] = THOUSANDTHS * (claims.fill * block.shares[named]).clip(0, 1)
        planes[:, :, named] = np.round(claims)
        return planes[(..., *core.slices)]
