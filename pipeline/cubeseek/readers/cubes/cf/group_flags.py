"""The variables of CF flags that mark some of a cube's values as no measurement."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.cf.group_labels import ancestors
from cubeseek.readers.cubes.cf.grouped_file import GroupedFile
from cubeseek.readers.cubes.cf.values import declared_flags, means_unusable
from cubeseek.readers.cubes.flagged import FlaggedBy, Rule, with_flags
from cubeseek.readers.cubes.stored import Axes, FileArray
from cubeseek.readers.source import Part, Source, with_notes


@dataclass(frozen=True, eq=False)
class _FlaggedAlong:
    """By flags for whole lines, columns or bands, or for each element of the detector."""

    array: FileArray
    along: Axes  # for each of the array's axes, which of y, x and band it is
    flags: tuple[Part, ...]

    def __call__(self, window: Window, stored: Array) -> Array:
        spans = (*window.slices, slice(0, stored.shape[2]))
        quality = self.array.read(tuple(spans[axis] for axis in self.along))
        flagged = np.logical_or.reduce([flag.marks(quality) for flag in self.flags])
        shape = [stored.shape[axis] if axis in self.along else 1 for axis in range(3)]
        return flagged.transpose(np.argsort(self.along)).reshape(shape)


def with_quality_flags(
    source: Source, file: GroupedFile, path: str, array: xr.DataArray, axes: Axes
) -> Source:
    linked = str(array.attrs.get("ancillary_variables", "")).split()
    for name in linked:
        found = file.referred_to(path, name)
        other = file.variable(found) if found else None
        if found is None or other is None:
            continue
        flags = declared_flags(other.attrs)
        unusable = tuple(flag for flag in flags if means_unusable(flag.name))
        if unusable and (rule := _rule(file, found, unusable, array, axes)):
            meanings = ", ".join(flag.name for flag in unusable)
            note = f"Values that {name} flags as {meanings} are no data."
            source = with_flags(source, [rule], note)
        elif unusable:
            note = caution(f"{name} doesn't fit the cube, so its flags aren't applied.")
            source.description = with_notes(source.description, note)
        elif flags or str(other.attrs.get("standard_name")).endswith("_flag"):
            note = f"None of the flags of {name} is known to mean bad data, so none is applied."
            source.description = with_notes(source.description, note)
    linked = [name.rpartition("/")[2] for name in linked]
    for key, variable in file.groups[ancestors(path)[0]].variables.items():
        if variable.ndim > 1 and key not in linked and declared_flags(variable.attrs):
            note = f"The flags in {key} aren't applied unless the file is given as --mask too."
            source.description = with_notes(source.description, note)
    return source


def _rule(
    file: GroupedFile, path: str, flags: tuple[Part, ...], cube: xr.DataArray, axes: Axes
) -> Rule | None:
    if layer := file.companion(path, cube, axes):
        return FlaggedBy(layer, flags)
    other = file.variable(path)
    assert other is not None
    dims = [cube.dims[at] for at in axes]
    fits = all(dim in dims and size == cube.sizes[dim] for dim, size in other.sizes.items())
    if not fits or not other.ndim or other.dtype.kind not in "biuf":
        return None
    return _FlaggedAlong(file.open_stored(path)[0], tuple(map(dims.index, other.dims)), flags)
