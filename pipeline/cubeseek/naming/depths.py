"""The depth of each named mineral's main absorption, as `absorptions` measures it."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.absorption import measure_absorption
from cubeseek.naming.names import Names
from cubeseek.naming.segmenting import LineModel
from cubeseek.spectra.features import BUILT_IN, bands_in

SHALLOWEST = 0.03  # A library's spectrum with nothing deeper has no main absorption.
NONE = -1


@dataclass(frozen=True, eq=False)
class Depths:
    features: dict[str, Array]  # the built-in ones that the line covers, and their channels
    main: Array  # by a name's number: an index among those, or NONE. Members share their group's.
    nm: Array
    noise: Array  # deviations

    @classmethod
    def of(cls, line: LineModel, names: Names) -> "Depths":
        candidates, nm = line.candidates, line.channels.nm
        spans = BUILT_IN if line.is_reflectance else {}
        features = {name: own for name, span in spans.items() if len(own := bands_in(span, nm))}
        depths = np.full((len(candidates.atoms), 1 + len(features)), SHALLOWEST)
        for column, own in enumerate(features.values(), 1):
            depths[:, column] = measure_absorption(candidates.atoms, own, nm[own], 0 * own)[:, 0]
        main = np.full(len(names.rows) + 1, NONE)
        totals = np.zeros((len(candidates.groups) + 1, depths.shape[1]))  # The last is for padding.
        np.add.at(totals, candidates.atom_groups, depths[:, None])
        for group, members in enumerate(candidates.members):
            deepest = totals[group].argmax() - 1
            main[[names.of_group[group], *names.of_material[members]]] = deepest
        return cls(features, main, nm, np.sqrt(line.flaws.noise))

    def feature_of(self, name: int) -> str | None:
        return None if self.main[name] == NONE else list(self.features)[self.main[name]]

    def __call__(self, names: Array, pixels: Array, valid: Array) -> Array:
        """names: (slot, valid pixel), their numbers. pixels: (y, x, channel)."""
        depths = np.zeros(names.shape, np.float32)
        flat, rows, main = pixels.reshape(valid.size, -1), np.flatnonzero(valid), self.main[names]
        for index, own in enumerate(self.features.values()):
            is_own = main == index
            places = np.flatnonzero(is_own.any(axis=0))
            values = flat[rows[places], own[0] : own[-1] + 1]
            found = measure_absorption(values, own - own[0], self.nm[own], self.noise[own])
            depths[:, places] += is_own[:, places] * found[:, 0]
        return depths
