"""Quality products as masks: which of their layers mean that the ground can't be seen."""

import posixpath
import re

from cubeseek.common.refusals import refusal
from cubeseek.readers.cubes.cf.values import means_unusable
from cubeseek.readers.source import Part, Source

# EMIT's aggregate flag takes in water and haze too, and some of its bands are amounts, not flags.
_EMIT_OBSTRUCTIONS = re.compile(r"(cloud|cirrus|spacecraft).*flag", re.IGNORECASE)
_OBSTRUCTIONS = re.compile(r"cloud|cirrus|shadow|cldice|background", re.IGNORECASE)
_CLEAR = re.compile(r"clear|free|(^|_)(not?|non)_", re.IGNORECASE)
_ENMAP_CLASSES = (Part("land", 0, 1), Part("water", 0, 2), Part("background", 0, 3))
# The first bands of DESIS's QL_QUALITY-2. Aerosol and water vapour follow.
_DESIS_FLAGS = (
    "shadow",
    "clear land",
    "snow",
    "haze over land",
    "haze over water",
    "cloud over land",
    "cloud over water",
    "clear water",
)
# Of the flags of NASA's ocean colour products, the others concern only the retrievals over water.
_OCEAN_COLOUR_OBSTRUCTIONS = ("CLDICE", "NAVFAIL")


def quality_parts(source: Source) -> list[Part]:
    """The flags of a known quality product, or of one that declares them. Otherwise none."""
    name = posixpath.basename(source.location).upper()
    bands = source.description.shape[2]
    if _is_emit_mask(source):
        named = enumerate(source.band_names)
        return [Part(each, band) for band, each in named if "flag" in each.lower()]
    if "QL_QUALITY_CLASSES" in name and bands == 1:
        return list(_ENMAP_CLASSES)
    if "QL_QUALITY_TESTFLAGS" in name:
        raise refusal(
            source.location,
            "is EnMAP's record of quality tests, in which good pixels have flags too. "
            "Give QL_QUALITY_CLOUD, or another of its masks.",
        )
    if "QL_QUALITY-2" in name and bands >= len(_DESIS_FLAGS):
        return [Part(each, band) for band, each in enumerate(_DESIS_FLAGS)]
    return list(source.flags)


def obstructions(source: Source) -> list[Part] | None:
    """The flags that a mask should leave out. None if `source` is not a quality product."""
    parts = quality_parts(source)
    names = {part.name for part in parts}
    if _is_emit_mask(source):
        return [part for part in parts if _EMIT_OBSTRUCTIONS.search(part.name)]
    if _OCEAN_COLOUR_OBSTRUCTIONS[0] in names:
        return [part for part in parts if part.name in _OCEAN_COLOUR_OBSTRUCTIONS]
    found = [part for part in parts if _hides_the_ground(part)]
    return found or None


def _hides_the_ground(part: Part) -> bool:
    if part.value == 0 and part.bits is None and "background" in part.name.lower():
        return False  # as in a map of targets
    obstructs = _OBSTRUCTIONS.search(part.name) and not _CLEAR.search(part.name)
    return bool(obstructs) or means_unusable(part.name)


def _is_emit_mask(source: Source) -> bool:
    """In netCDF, ENVI or GeoTIFF, it is known by the names of its bands."""
    names = [name.lower() for name in source.band_names]
    has_flags = "cloud flag" in names and not {"water flag", "aggregate flag"}.isdisjoint(names)
    return has_flags and len(names) == source.description.shape[2]
