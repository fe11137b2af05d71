"""From a block of pixels to its claims."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels
from cubeseek.naming.confidence import (
    LEAST_KEPT,
    extent_terms,
    group_terms,
    member_terms,
    pick_terms,
    probability,
)
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence
from cubeseek.naming.flaws import faulty_detectors
from cubeseek.naming.library import Library
from cubeseek.naming.names import Names
from cubeseek.naming.picks import KindsOfGround, Pick
from cubeseek.naming.segmenting import Block, LineModel
from cubeseek.store.claims import NO_DATA, SLOTS, THOUSANDTHS, Claims

# A row for each claim on a segment: the segment, then the fields of `Claims` up to the fill.
Rows = Array


@dataclass(frozen=True, eq=False)
class Namer:
    line: LineModel
    names: Names
    picks: Mapping[int, Pick]  # by material

    @classmethod
    def fit(
        cls,
        library: Library,
        groups: Mapping[str, str],
        channels: Channels,
        sample: Array,
        blocks: Sequence[Block],
        is_reflectance: bool,
    ) -> "Namer":
        """sample, blocks: some of the line's pixels, on the channels."""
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
        line = LineModel.fit(channels, candidates, sample, blocks, is_reflectance)
        picks = {}
        kinds = KindsOfGround.of(sample, blocks, line.flaws.noise) if library.picked else None
        owners = candidates.atom_materials
        is_rival = candidates.is_picked[owners] | (owners >= len(sought))
        for material, name in enumerate(sought):
            if kinds and name in library.picked:
                rivals = candidates.atoms[is_rival & (owners != material)]
                picks[material] = kinds.pick(spectra[name], rivals)
        return cls(line, Names.of(candidates), picks)

    def _rows(self, view: str, evidence: Evidence, other: Evidence, segments: Array | None) -> Rows:
        candidates, names = self.line.candidates, self.names
        terms = group_terms(evidence, other, candidates)
        alone = probability(view, terms)
        sure = probability(
            "extent", extent_terms(segments, evidence.spectrum, evidence.group, alone)
        )
        owner = candidates.atom_materials[evidence.atom]
        group, material = names.of_group[evidence.group], names.of_material[owner]
        share = probability("member", member_terms(evidence, candidates)) * (material > 0)
        is_alone = np.array([len(own) == 1 for own in candidates.members])[evidence.group]
        share[is_alone | (material == group)] = 1
        material = np.where(is_alone, group, material)
        # Its rival would be as sure as this is with no margin, less the margin that it lacks.
        level = probability(view, terms | {"margin": 0 * sure}) * np.exp(
            -evidence.margin.clip(0) / 4
        )
        rival = names.of_group[candidates.atom_groups[evidence.rival, 0]] * (evidence.rival >= 0)
        rival_sure = np.minimum(level, 1 - sure) * (rival > 0)
        fields = (group, sure, material, sure * share, rival, rival_sure, evidence.fill)
        return np.column_stack([evidence.spectrum, *fields])[owner < candidates.sought]

    def rows(self, as_object: Evidence, as_ground: Evidence, segments: Array | None = None) -> Rows:
        views = (
            self._rows("object", as_object, as_ground, segments),
            self._rows("ground", as_ground, as_object, segments),
        )
        return np.concatenate(views)

    def _pick_rows(self, material: int, spectra: Array) -> Rows:
        likeness = self.picks[material].likeness(spectra)
        sure = probability("pick", pick_terms(likeness))
        name, none = np.full(len(sure), self.names.of_material[material]), np.zeros(len(sure))
        return np.column_stack(
            [np.arange(len(sure)), name, sure, name, sure, none, none, likeness.fill]
        )

    def __call__(self, pixels: Array, valid: Array) -> Array:
        """(field, slot, y, x), the fields of `Claims`. pixels: (y, x, band)."""
        planes = np.zeros((len(Claims._fields), SLOTS, *valid.shape), np.uint16)
        Claims._make(planes).group[0][~valid] = NO_DATA
        if not valid.any():
            return planes
        block = self.line.segment(self.line.channels.convert(pixels), valid)
        parts = [self.rows(block.as_object, block.as_ground, block.segments)]
        parts += [self._pick_rows(material, block.spectra) for material in self.picks]
        table = _by_segment(np.concatenate(parts), len(block.spectra))[:, :, block.segments[valid]]
        claims = Claims._make([*table, (table[0] > 0) * 10 * block.scores[valid].clip(0, 6000)])
        for confidence in (claims.group_confidence, claims.confidence, claims.rival_confidence):
            confidence[:] = THOUSANDTHS * confidence.clip(0, CONSTANTS.most_sure)
        claims.fill[:] = THOUSANDTHS * (claims.fill * block.shares[valid]).clip(0, 1)
        planes[:, :, valid] = np.round(claims)
        return planes


def _by_segment(rows: Rows, segments: int) -> Array:
    """(field, slot, segment). Of a group's two claims, the surer stands, with the first's fill."""
    rows = rows[rows[:, 2] >= LEAST_KEPT]
    _, first, pair = np.unique(rows[:, :2], axis=0, return_index=True, return_inverse=True)
    rows[:, -1] = rows[first[pair.ravel()], -1]
    rows = rows[np.lexsort((-rows[:, 2], rows[:, 0]))]
    rows = rows[np.sort(np.unique(rows[:, :2], axis=0, return_index=True)[1])]
    segment = rows[:, 0].astype(np.intp)
    slot = np.arange(len(rows)) - np.searchsorted(segment, segment)
    table = np.zeros((rows.shape[1] - 1, SLOTS, segments), np.float32)
    table[:, slot[slot < SLOTS], segment[slot < SLOTS]] = rows[slot < SLOTS, 1:].T
    return table
