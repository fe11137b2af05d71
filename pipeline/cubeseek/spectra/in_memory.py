"""Targets in each of the forms that `detect` takes."""

import os
from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.foreign import type_of
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.series import fill_notes, is_empty, without_deleted, without_fill
from cubeseek.spectra.targets import Spectrum, Target, Targets
from cubeseek.spectra.units import named_unit, to_nanometres

WAVELENGTH_NAMES = ("wavelength", "wavelengths", "wl", "wvl")


def as_targets(given: Any) -> Targets:
    """From paths, targets, a mapping of names to arrays or targets, or one array."""
    if isinstance(given, Targets):
        targets = given
    elif isinstance(given, str | os.PathLike) or _is_list_of(given, str, os.PathLike):
        targets = open_targets(given)
    elif isinstance(given, Target):
        targets = Targets([given])
    elif _is_list_of(given, Target):
        targets = _distinct(list(given))
    elif isinstance(given, Mapping):
        targets = _distinct([_target(str(name), value) for name, value in given.items()])
    else:
        targets = Targets([_target("target", given)])
    if not targets:
        raise InputError("No targets were given. Give a file of spectra, or at least one array.")
    return targets


def _is_list_of(given: Any, *kinds: type) -> bool:
    is_list = isinstance(given, list | tuple) and len(given) > 0
    return is_list and all(isinstance(item, kinds) for item in given)


def _distinct(targets: list[Target]) -> Targets:
    names = [target.name for target in targets]
    if len(set(names)) < len(names) or not all(name.strip() for name in names):
        raise InputError("Two targets share a name, or one has none. Give each its own.")
    return Targets(targets)


def _target(name: str, value: Any) -> Target:
    if isinstance(value, Target):
        return Target(name, value.spectra)
    if isinstance(value, str | os.PathLike):
        return Target(name, open_targets(value).spectra)
    wavelength, notes = _wavelengths(name, value)
    if wavelength is not None:
        value = value.transpose(..., value[_wavelength_name(value)].dims[0])
    atoms = _atoms(name, value)
    if wavelength is not None and np.isnan(wavelength).any():
        atoms = atoms[:, ~np.isnan(wavelength)]
        wavelength = wavelength[~np.isnan(wavelength)]
    spectra = (
        Spectrum(name, values, wavelength, notes=(*notes, *fill_notes(fills)))
        for values, fills in map(without_fill, atoms)
    )
    return Target(name, tuple(spectra))


def _wavelength_name(value: Any) -> Any:
    """The coordinate that holds a DataArray's wavelengths, if it has one."""
    for name, coordinate in getattr(value, "coords", {}).items():
        if coordinate.ndim != 1 or coordinate.dtype.kind not in "fiu":
            continue
        has_unit = name == "band" and named_unit(str(coordinate.attrs.get("units", "")))
        if has_unit or str(name).lower() in WAVELENGTH_NAMES:
            return name
    return None


def _wavelengths(name: str, value: Any) -> tuple[Array | None, tuple[str, ...]]:
    """A DataArray's, in nm, and a note if their unit had to be inferred."""
    if (key := _wavelength_name(value)) is None:
        return None, ()
    wavelength, _, note = to_nanometres(value[key].values, str(value[key].attrs.get("units", "")))
    if np.isnan(wavelength).all() or np.isinf(wavelength).any() or (wavelength <= 0).any():
        raise InputError(
            f"Target {name!r} has wavelengths that aren't positive. Mend or drop them."
        )
    return wavelength, (note,) if note else ()


def _atoms(name: str, value: Any) -> Array:
    def refusal(cause: str) -> InputError:
        return InputError(
            f"Target {name!r} {cause}. Give numbers of shape (band,) or (atom, band)."
        )

    # Checked before conversion, which would load a whole cube that was passed by mistake.
    if getattr(value, "ndim", 1) > 2:
        raise refusal(f"has shape {tuple(value.shape)}")
    if "band" in getattr(value, "dims", ()):
        value = value.transpose(..., "band")
    if not isinstance(value, Iterable | Number) and not hasattr(value, "__array__"):
        raise InputError(
            f"Target {name!r} is {type_of(value)}, which isn't read. Give its file, or numbers."
        )
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise refusal("has spectra of different lengths, or isn't an array") from error
    if array.dtype.kind not in "fiu":
        raise refusal("isn't made of real numbers")
    if array.size == 0:
        raise refusal("is empty")
    if array.ndim not in (1, 2):
        raise refusal(f"has shape {array.shape}")
    if np.ma.isMaskedArray(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if np.isinf(array).any():
        raise InputError(f"Target {name!r} has infinite values. Put NaN in bands to leave out.")
    atoms = np.atleast_2d(without_deleted(array))
    if len(atoms) > limits.SPECTRA:
        raise refusal(f"has {len(atoms):,} spectra, and the limit is {limits.SPECTRA:,}")
    if any(map(is_empty, atoms)):
        raise InputError(
            f"Target {name!r} has a spectrum that is all zero or NaN. "
            "If it is a pixel, check that it holds data."
        )
    return atoms
