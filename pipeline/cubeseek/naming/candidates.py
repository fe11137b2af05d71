"""The materials that compete for a spectrum, the groups that they fall in, and their prior."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from cubeseek.background.mismatch import inverse_root
from cubeseek.common.arrays import Array
from cubeseek.common.touching import linked
from cubeseek.naming.channels import Channels, log_shape
from cubeseek.naming.constants import CONSTANTS
from cubeseek.spectra.mineral_groups import (
    ALIASES,
    GROUP_OF_MINERAL,
    IRON_OXIDE,
    PLANTS,
    UBIQUITOUS,
    WATER,
)

MOST_MEMBERS = 4  # of a library's mixture
SAME = 0.995  # the cosine from which this cube can't tell two materials apart


def _kind_of_cover(nm: Array, spectra: Array) -> str | None:
    """Plants and water are known by their shape, since their names are endless."""
    if nm[0] > 560 or nm[-1] < 860:
        return None
    mean = spectra.mean(axis=0)
    blue, green, red, edge, infrared = np.interp([470, 555, 675, 760, 850], nm, mean)
    far = np.interp(1650, nm, mean) if nm[-1] > 1650 else None
    # Chlorophyll's two troughs and red edge. Dyes have those too, but not a leaf's water.
    is_leafy = edge > 2 * red and green > max(0.85 * red, blue) and infrared < 1.4 * edge
    if far is not None and is_leafy and far < 0.9 * infrared:
        return PLANTS
    is_wet = far is not None and max(far, np.interp(1200, nm, mean)) < 0.1 * green
    return WATER if is_wet else None


def _minerals_in(name: str, known: Mapping[str, str]) -> list[str]:
    """The groups of those that a name such as Kaol.5+Musc or Hematite_Coated_Quartz lists."""
    is_sum = "+" in name or "/" in name
    groups = []
    for word in re.findall(r"[A-Z]?[a-z]{2,}", name):
        word = ALIASES.get(word.lower(), word.lower())
        if word in known:
            groups.append(known[word])
        elif len(word) >= (3 if is_sum else 5):
            begun = {known[each] for each in known if each.startswith(word)}
            groups += begun if len(begun) == 1 else ()
    return list(dict.fromkeys(groups))[:MOST_MEMBERS]


def _groups_of(
    materials: Mapping[str, Array], given: Mapping[str, str], nm: Array | None
) -> tuple[dict[str, list[str]], set[str]]:
    """Each material's groups, which is none if it stands alone; and those that are mixtures."""
    known = GROUP_OF_MINERAL | {name.casefold(): group for name, group in given.items()}
    groups: dict[str, list[str]] = {}
    for name, spectra in materials.items():
        group = known.get(name.casefold())
        if group is None and nm is not None:
            group = _kind_of_cover(nm, spectra)
        groups[name] = [group] if group else []
    # A mixture counts for its members only where the library has one of them by itself.
    present = {own[0] for own in groups.values() if own}
    alone = {name.casefold(): name for name, own in groups.items() if not own}
    mixtures = set()
    for name in alone.values():
        parts = [alone.get(part.strip().casefold()) for part in name.split("+")]
        members = [part for part in parts if part and part != name]
        if members or present & set(found := _minerals_in(name, known)):
            groups[name] = members[:MOST_MEMBERS] or found
            mixtures.add(name)
    return groups, mixtures


def _twins(channels: Channels, materials: Mapping[str, Array]) -> dict[str, str]:
    """For each that looks the same as another in this cube, a name for them all."""
    if len(materials) < 2:
        return {}
    whitener = inverse_root(channels.variability + 1)
    shapes = np.array([log_shape(own)[0].mean(axis=0) for own in materials.values()]) @ whitener
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-30)
    first, second = np.nonzero(shapes @ shapes.T > SAME)
    _, labels = linked(first, second, len(shapes))
    names = np.array(list(materials), object)
    sets = {name: names[labels == label] for name, label in zip(names, labels)}
    return {name: " or ".join(sorted(same)) for name, same in sets.items() if len(same) > 1}


@dataclass(frozen=True, eq=False)
class Candidates:
    materials: list[str]  # those that are sought come first
    sought: int
    groups: list[str]  # A material that is in none is a group of its own.
    groups_of: list[list[int]]  # by material
    is_mixture: Array  # (material,) bool
    is_picked: Array  # (material,) bool
    is_common: Array  # (group,) bool
    atoms: Array  # (atom, channel) float32
    atom_materials: Array

    @classmethod
    def of(
        cls,
        channels: Channels,
        sought: Mapping[str, Array],
        others: Mapping[str, Array],
        given: Mapping[str, str],
        picked: Collection[str],
        is_reflectance: bool,
    ) -> "Candidates":
        """sought, others: (sample, channel) by name. given: the user's group for each material."""
        materials = {**sought, **others}
        listed = {name: own for name, own in materials.items() if name not in picked}
        groups, mixtures = _groups_of(listed, given, channels.nm if is_reflectance else None)
        twins = _twins(channels, {n: sought[n] for n in sought if n in listed and not groups[n]})
        groups |= {name: [] for name in picked}
        spelling: dict[str, str] = {}
        for name in materials:
            groups[name] = [twins.get(each, each) for each in groups[name] or [name]]
            for group in groups[name]:
                spelling.setdefault(group.casefold(), group)
        numbers = {key: number for number, key in enumerate(spelling)}
        spelling |= {name.casefold(): name for name in sought if name.casefold() in spelling}
        common = {PLANTS, WATER, *GROUP_OF_MINERAL.values()}
        common |= {
            groups[name][0].casefold() for name in materials if name.casefold() in GROUP_OF_MINERAL
        }
        return cls(
            list(materials),
            len(sought),
            list(spelling.values()),
            [[numbers[group.casefold()] for group in groups[name]] for name in materials],
            np.array([name in mixtures for name in materials]),
            np.array([name in picked for name in materials]),
            np.array([key in common for key in spelling]),
            np.concatenate(list(materials.values())).astype(np.float32),
            np.repeat(np.arange(len(materials)), [len(own) for own in materials.values()]),
        )

    def shifted(self, nm: Array, shift: float) -> "Candidates":
        """As a sensor sees them whose bands lie that much beyond `nm`. Picks are so already."""
        weights = CubicSpline(nm, np.eye(len(nm)), axis=1)((nm + shift).clip(nm[0], nm[-1]))
        moved = self.atoms @ weights
        is_picked = self.is_picked[self.atom_materials, None]
        return replace(self, atoms=np.where(is_picked, self.atoms, moved).astype(np.float32))

    @cached_property
    def brightness(self) -> Array:
        return np.asarray(np.abs(self.atoms).mean(axis=1).clip(1e-30))

    @cached_property
    def atom_groups(self) -> Array:
        padded = [own + [-1] * (MOST_MEMBERS - len(own)) for own in self.groups_of]
        return np.array(padded, np.intp)[self.atom_materials]

    @cached_property
    def members(self) -> list[list[int]]:
        """By group, its materials, without the mixtures."""
        members: list[list[int]] = [[] for _ in self.groups]
        for material in np.flatnonzero(~self.is_mixture).tolist():
            members[self.groups_of[material][0]].append(material)
        return members

    @cached_property
    def group_sizes(self) -> Array:
        return np.array([len(own) for own in self.members])

    def _is_among(self, built_in: Collection[str]) -> Array:
        """(group,) bool. It goes by the members, whatever the user calls their group."""
        kinds = [GROUP_OF_MINERAL.get(name.casefold()) for name in self.materials]
        return np.array([any(kinds[at] in built_in for at in own) for own in self.members])

    @cached_property
    def is_ubiquitous(self) -> Array:
        return self._is_among(UBIQUITOUS)

    @cached_property
    def is_iron_oxide(self) -> Array:
        """(atom,) bool: it counts for iron oxide alone."""
        first, second = self.atom_groups[:, :2].T
        return np.asarray(self._is_among([IRON_OXIDE])[first] & (second < 0))

    @cached_property
    def costs(self) -> Array:
        """The groups that aren't common share the prior of one, however many they are."""
        is_rare = ~self.is_common
        costs = CONSTANTS.atom_cost + is_rare[self.atom_groups[:, 0]] * np.log1p(is_rare.sum())
        return np.where(self.is_picked[self.atom_materials], 1e9, costs)  # Picks are named apart.
