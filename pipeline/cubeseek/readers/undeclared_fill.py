"""A cube's undeclared marks of missing data, judged by a look at some of its values."""

from dataclasses import replace

from cubeseek.common.arrays import Array
from cubeseek.common.fill_values import undeclared_fills
from cubeseek.common.notes import caution
from cubeseek.kernels.decode import HUGE, SENTINELS
from cubeseek.readers.cubes.flagged import AmongValues, with_flags
from cubeseek.readers.source import Description, Source, with_notes


def with_undeclared_fill(
    source: Source, description: Description, seen: Array
) -> tuple[Source, Description]:
    """`seen` has stored values of good bands, less those that are known to be missing."""
    fills = undeclared_fills(seen)
    if not fills:
        return source, description
    listed = " and ".join(f"{fill:.10g}" if fill % 1 == 0 else f"{fill:.5g}" for fill in fills)
    note = f"Values of {listed} lie far from all the others, so are taken for no data."
    declared = description.nodata
    # The decoder knows its sentinels and huge values without being told.
    if len(fills) == 1 and (declared is None or declared in SENTINELS or abs(declared) >= HUGE):
        return source, with_notes(replace(description, nodata=fills[0]), note)
    if not source.files:
        return source, with_notes(
            description, caution(f"values of {listed} look like no data. Put NaN in their place.")
        )
    flagged = with_flags(source, [AmongValues(tuple(fills))])
    return flagged, with_notes(replace(description, dtype=flagged.description.dtype), note)
