"""A library's materials in order, for one pixel: those of the best fit, and then the most alike."""

from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.naming.blocks import Block
from cubeseek.naming.confidence import LEAST_KEPT
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.namer import Namer


def _similarities(namer: Namer, spectrum: Array) -> Array:
    """(atom,): the cosine of the two, whitened as bare ground."""
    atoms, _ = namer.line.bare.points(namer.line.candidates.atoms)
    (own,), _ = namer.line.bare.points(spectrum[None])
    return np.asarray(atoms @ own / (np.linalg.norm(atoms, axis=1) * np.linalg.norm(own) + 1e-30))


def _confidence(by_name: dict[int, float], name: int) -> float:
    return round(min(float(by_name.get(name, 0) * (name > 0)), CONSTANTS.most_sure), 3)


def ranked(namer: Namer, block: Block, place: tuple[int, int]) -> list[dict[str, Any]]:
    """A row for each material that is sought. `specimen` is the index of its closest spectrum."""
    candidates, names = namer.line.candidates, namer.names
    segmented = namer.line.segment(*block)
    segment = segmented.segments[place]
    # A lone spectrum has no neighbours to bear it out.
    claims = namer.claims(segmented.views, segmented.segments if block[1].size > 1 else None)
    own = claims.segment == segment
    of_groups = dict(zip(claims.rival[own], claims.rival_confidence[own]))
    of_groups |= dict(zip(claims.group[own], claims.group_confidence[own]))
    of_materials = dict(zip(claims.material[own], claims.confidence[own])) | of_groups
    similarities = _similarities(namer, segmented.spectra[segment])
    rows: list[dict[str, Any]] = []
    for material, name in enumerate(candidates.materials[: candidates.sought]):
        alike = similarities[candidates.atom_materials == material]
        groups = candidates.groups_of[material]
        rows.append(
            {
                "material": name,
                "confidence": _confidence(of_materials, names.of_material[material]),
                "group": " + ".join(candidates.groups[group] for group in groups),
                "group_confidence": min(_confidence(of_groups, n) for n in names.of_group[groups]),
                "similarity": round(float(alike.max()), 3),
                "specimen": int(alike.argmax()),
            }
        )
    rows.sort(key=lambda row: -row["similarity"])
    # Each group that may be there is headed by its likeliest member.
    heads: dict[str, dict[str, Any]] = {}
    for row in sorted(rows, key=lambda row: (-row["group_confidence"], -row["confidence"])):
        if row["group_confidence"] >= LEAST_KEPT and " + " not in row["group"]:
            heads.setdefault(row["group"], row)
    return [*heads.values(), *(row for row in rows if row is not heads.get(row["group"]))]
