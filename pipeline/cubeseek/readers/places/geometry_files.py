"""The files that place an unrectified flight line: an IGM or LOC, and a GLT.

An input geometry file (IGM, or LOC) has the map coordinates of each pixel in its first two bands.
A geographic lookup table (GLT) is a map whose two bands are the line's sample and line numbers.
"""

import posixpath
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cubeseek.common.envi_header import find_header, is_header_name, read_header
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Lookup, Swath
from cubeseek.common.geo.projections import crs_as_wkt, is_geographic
from cubeseek.common.geo.worlds import known_world_of_radius, lonlat_of_radius, lonlat_system
from cubeseek.common.images import TIFF_SUFFIXES
from cubeseek.common.locations import names_in
from cubeseek.common.windows import Window
from cubeseek.readers.places.envi_crs import utm_crs
from cubeseek.readers.places.inverted_lookup import InvertedLookup
from cubeseek.readers.places.swaths import Band, lookup_table, swath_of
from cubeseek.readers.source import Source, with_notes

_POSITIONS = {"igm", "loc"}
_LOOKUPS = {"glt"}
_LARGEST_RADIUS_KM = 100_000  # A greater number is in metres.
# Words of a name that tell a flight line's products apart, where the rest tell which line it is.
_PRODUCT_WORD = re.compile(
    r"igm|loc|glt|ort|img|dat|raw|bil|bip|bsq|hdr|(g|geo)?tiff?|rdn|rad|radiance|rfl|refl|reflectance|corr"
    r"|l[12][abc]?|v\d\w*|sc\d\d|oe|float|f32|data"
)
_JPL_NAME = re.compile(r"(AV\d|ang|prm)\d{8}t\d{6}", re.IGNORECASE)
# JPL's names have a different checksum after each product's word.
_CHECKSUM = re.compile(r"(?<=_(rdn|ort)_)[0-9a-f]{8}_|(?<=_oe_)[0-9a-f]{8}_", re.IGNORECASE)
_UTM_ZONE = re.compile(r"UTM\W+zone\W+([1-9]|[1-5]\d|60)\W*(north|south|n|s)\b", re.IGNORECASE)


def with_geometry_files(source: Source, open_image: Callable[[str], Source]) -> Source:
    """`source`, placed by the IGM or GLT of the same flight line in its folder, if there is one."""
    folder, own_name = posixpath.split(source.location)
    names = [name for name in names_in(folder) if name != own_name]
    shape = source.description.shape[:2]
    notes = []

    def opened(kinds: set[str]) -> list[Source]:
        found = []
        for name in _of_same_line(names, own_name, kinds):
            try:
                found.append(open_image(f"{folder}/{name}"))
            except InputError:
                notes.append(f"{name}, beside the scene, can't be read, so it is ignored.")
        return [each for each in found if each.description.shape[2] >= 2]

    used: list[Source] = []
    swath = lookup = None
    every_positions = opened(_POSITIONS)
    # A GLT counts the lines of its IGM. In a cube that has others too, it would shift every pixel.
    sizes = [each.description.shape[:2] for each in every_positions if _is_unrectified(each)]
    other_lines = shape not in sizes and any(columns == shape[1] for _, columns in sizes)
    for table in opened(_LOOKUPS):
        lookup = lookup_table(Band(table, 1), Band(table, 0), table.description.grid, shape)
        if (
            lookup
            and not other_lines
            and (inverted := InvertedLookup(lookup, shape)).spans_the_swath
        ):
            swath = Swath(shape, inverted, lookup, lonlat_system(lookup.grid.crs))
            used = [table]
            break
        lookup = None
        notes.append(f"{_name(table)} doesn't fit the scene, so it is ignored.")
    for positions in every_positions:
        crs = _crs_of_positions(positions, lookup, source.description.world)
        if positions.description.shape[:2] != shape or crs is None:
            fault = "names no coordinate system" if crs is None else "is of another size"
            notes.append(f"{_name(positions)} {fault}, so it is ignored.")
            continue
        swath = swath_of(*_x_and_y(positions), lookup, crs)
        used = [positions, *used]
        break
    if swath:
        notes.append(f"The pixels are placed by {' and '.join(map(_name, used))}.")
        source.description = replace(source.description, grid=Grid(), swath=swath)
        source.files += tuple(file for each in used for file in each.files)
    source.description = with_notes(source.description, *notes)
    return source


def _is_unrectified(image: Source) -> bool:
    return image.description.grid.transform is None


def _words(name: str) -> list[str]:
    return re.split(r"[_.\- ]+", name.lower())


def _of_same_line(names: list[str], scene: str, kinds: set[str]) -> list[str]:
    def line(name: str) -> list[str]:
        words = _words(_CHECKSUM.sub("", name) if _JPL_NAME.match(name) else name)
        return [word for word in words if not _PRODUCT_WORD.fullmatch(word)]

    if (_POSITIONS | _LOOKUPS) & set(_words(scene)):
        return []
    images = [name for name in names if name.lower().endswith((".hdr", *TIFF_SUFFIXES))]
    return [name for name in images if kinds & set(_words(name)) and line(name) == line(scene)]


def _name(source: Source) -> str:
    return posixpath.basename(source.location)


def _x_and_y(positions: Source) -> tuple[Band, Band]:
    first = positions.band_names[0].lower() if positions.band_names else ""
    y_first = "lat" in first or "northing" in first
    return Band(positions, int(y_first)), Band(positions, int(not y_first))


def _world_by_radius(positions: Source, line: Window) -> str | None:
    """Where the Earth's sensors give a height, those at other worlds give a radius."""
    if positions.description.shape[2] < 3:
        return None
    heights = Band(positions, 2).read(line)
    heights = heights[np.isfinite(heights) & (heights > 0)]
    if not heights.size:
        return None
    usual = float(np.median(heights))
    name = "".join(positions.band_names[2:3]).lower()
    if "radius" not in name:
        return known_world_of_radius(usual)
    return lonlat_of_radius(usual * 1000 if usual < _LARGEST_RADIUS_KM else usual)


def _crs_of_positions(positions: Source, lookup: Lookup | None, world: str | None) -> str | None:
    rows, columns, _ = positions.description.shape
    line = Window(rows // 2, rows // 2 + 1, 0, columns)
    x = _x_and_y(positions)[0].read(line)
    location = positions.location
    header = location if is_header_name(location) else find_header(location)
    said = read_header(header).values if header else {}
    crs = crs_as_wkt(said.get("coordinate system string"))
    if not (np.abs(x[x != -9999]) > 360).any():
        crs = crs or positions.description.grid.crs
        if is_geographic(crs):
            return crs
        world = world or positions.description.world or _world_by_radius(positions, line)
        return world or lonlat_system(crs or (lookup.grid.crs if lookup else None))
    if crs and not is_geographic(crs):
        return crs
    if zone := _UTM_ZONE.search(said.get("description", "")):
        return utm_crs(int(zone[1]), zone[2].lower().startswith("s"))
    crs = positions.description.grid.crs or (lookup.grid.crs if lookup else None)
    return None if is_geographic(crs) else crs
