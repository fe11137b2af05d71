"""The names that findings may give: materials, and the groups that say more than a member does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.naming.candidates import Candidates


@dataclass(frozen=True, eq=False)
class Names:
    """A name's number counts from 1."""

    rows: list[dict[str, Any]]  # name, kind, group, members, and whether it is sought
    of_material: Array  # each one's number, or 0 for a mixture
    of_group: Array  # That of a group of one is its member's.

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {row["name"]: number for number, row in enumerate(self.rows, 1)}

    @classmethod
    def of(cls, candidates: Candidates) -> "Names":
        rows: list[dict[str, Any]] = []
        of_material = np.zeros(len(candidates.materials), np.intp)
        of_group = np.zeros(len(candidates.groups), np.intp)

        def add(name: str, kind: str, group: str, members: list[int]) -> int:
            listed = [candidates.materials[member] for member in members]
            sought = any(member < candidates.sought for member in members)
            rows.append(
                {"name": name, "kind": kind, "group": group, "members": listed, "sought": sought}
            )
            return len(rows)

        for index, (group, members) in enumerate(zip(candidates.groups, candidates.members)):
            if len(members) != 1:
                mixed = [at for at, own in enumerate(candidates.groups_of) if index in own]
                of_group[index] = add(group, "group", group, members or mixed)
            for member in members:
                name = candidates.materials[member]
                shares_row = len(members) > 1 and name.casefold() == group.casefold()
                of_material[member] = (
                    of_group[index] if shares_row else add(name, "material", group, [member])
                )
            of_group[index] = of_group[index] or of_material[members[0]]
        return cls(rows, of_material, of_group)
