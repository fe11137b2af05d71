"""Listing and loading the variables of a MATLAB file, whatever its version."""

from collections.abc import Collection, Mapping

from cubeseek.common.locations import filesystem
from cubeseek.common.matlab.variable import (
    CELLS,
    MOST_VARIABLES,
    OBJECT,
    STRUCTS,
    Value,
    Variable,
    Walk,
    Walker,
)
from cubeseek.common.matlab.version4 import walk_version4
from cubeseek.common.matlab.version5 import walk_version5
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start

_HDF5_SIGNATURE = b"\x89HDF"
_HDF5_OFFSET = 512  # MATLAB's own header comes first


def is_version73(location: str) -> bool:
    start = read_start(location, _HDF5_OFFSET + len(_HDF5_SIGNATURE))
    return start.startswith((_HDF5_SIGNATURE, b"MATLAB 7.3")) or start.endswith(_HDF5_SIGNATURE)


def list_variables(location: str, struct_arrays: Collection[str] = ()) -> dict[str, Variable]:
    """Every variable, with a struct's fields in place of the struct. No values are read.

    struct_arrays: those whose elements' fields to list too, as `lib(1)/name`.
    """
    variables: dict[str, Variable] = {}
    for variable, _ in _walk(location, frozenset(struct_arrays)):
        variables[variable.name] = variable
        if len(variables) > MOST_VARIABLES:
            raise refusal(
                location,
                f"has more than the limit of {MOST_VARIABLES:,} variables. "
                "Save those you need to a file of their own.",
            )
    return variables


def load_variables(location: str, names: Collection[str]) -> dict[str, Value]:
    """Those of `names` that are real numbers or text. The caller checks that they fit in memory.

    A field of a struct array is reached only if that array is among them too.
    """
    walk = _walk(location, frozenset(names))
    return {variable.name: value for variable, value in walk if value is not None}


def unread_variables(variables: Mapping[str, Variable]) -> str:
    """A sentence for a refusal, on the variables that may hide what was sought. It may be empty."""
    unread = [each for each in variables.values() if each.kind in (CELLS, STRUCTS, OBJECT)]
    if not unread:
        return ""
    listed = ", ".join(f"the {each.kind} {each.name}" for each in unread[:3])
    return f" Arrays inside {listed} aren't read; save them as variables of their own."


def _walk(location: str, load: Collection[str]) -> Walk:
    walker = _walker(location)
    system, path = filesystem(location)
    with reading(location, "a MATLAB file"), system.open(path, "rb") as file:
        yield from walker(file, load)


def _walker(location: str) -> Walker:
    if is_version73(location):
        from cubeseek.common.matlab.version73 import walk_version73

        return walk_version73
    # Version 5 begins with text, and version 4 with a small number.
    return walk_version4 if 0 in read_start(location, 4) else walk_version5
