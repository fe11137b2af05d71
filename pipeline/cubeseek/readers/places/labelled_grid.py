"""The georeferencing of a labelled array."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.projections import WGS84, apply, crs_as_wkt, degrees_of, is_geographic
from cubeseek.common.geo.worlds import named_world
from cubeseek.readers.places.zarr_conventions import spatial_transform

IsAxis = Callable[[str, Mapping[Any, Any]], bool]  # given a variable's name and attributes

_CRS_KEYS = (
    "crs_wkt",
    "spatial_ref",
    "proj:wkt2",
    "proj:code",
    "proj:projjson",
    "crs",
    "proj:epsg",
    "epsg",
)
_METRES_IN = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"(international_)?(ft|foot|feet)": 0.3048,
    r"us_(survey_)?(ft|foot|feet)": 1200 / 3937,
}
_EVEN_WITHIN = 0.01  # of a pixel
_UNEVEN = "The pixels are not evenly spaced, so the scene has no georeferencing."


def grid_of(array: xr.DataArray) -> tuple[Grid, str | None]:
    """The grid of an array whose first two dimensions are y and x, and a note on it."""
    y_dim, x_dim = (str(dim) for dim in array.dims[:2])
    mapping = _grid_mapping(array)
    crs = _crs(mapping, array.attrs)
    stored = _stored_transform(mapping, array)
    x_name = _axis_name(array, x_dim, is_longitude)
    y_name = _axis_name(array, y_dim, is_latitude)
    x = _along(array, x_name, x_dim)
    y = _along(array, y_name, y_dim)
    rotated = stored is not None and not Grid(stored).north_up
    note = None
    if x is not None and y is not None and not rotated and not (_counts(x) and _counts(y)):
        x_attrs = array.coords[x_name].attrs
        if crs is None and is_longitude(x_name, x_attrs):
            world = named_world(array.attrs)
            crs = world or crs_as_wkt(WGS84)
            note = None if world else "Longitudes are taken to be in WGS 84."
        factor = unit_factor(x_attrs, crs)
        # A transform with the coordinates' own step shows that their unit is mislabelled.
        if factor != 1 and not (stored and np.allclose(np.diff(x[:2]), stored.a)):
            x = x.astype(np.float64) * factor
            y = y.astype(np.float64) * factor
        if is_geographic(crs):
            x = _without_jump(x)
        transform = _from_centres(x, y, stored)
    elif stored is None:
        return Grid(), None
    else:
        transform = _after_slicing(array, stored, x_dim, y_dim)
    return (Grid(transform, crs), note) if transform else (Grid(), _UNEVEN)


def mapped_grid(mapping: Mapping[Any, Any], array: xr.DataArray) -> Grid:
    """The grid that a grid mapping's own attributes give."""
    return Grid(_stored_transform(dict(mapping), array), _crs(dict(mapping), {}))


def declared_crs(array: xr.DataArray) -> str | None:
    return _crs(_grid_mapping(array), array.attrs) or named_world(array.attrs)


def grid_mapping_name(array: xr.DataArray) -> str:
    """CF's long form, "utm: x y wgs: lat lon", lists a mapping for each set of coordinates."""
    text = str(array.encoding.get("grid_mapping", array.attrs.get("grid_mapping", "")))
    listed = re.findall(r"(\S+):((?:\s+[^\s:]+(?=\s|$))*)", text[:1000])
    of_dims = [name for name, coordinates in listed if set(coordinates.split()) & set(array.dims)]
    return [*of_dims, text.split(":")[0]][0].rpartition("/")[2]


def unit_factor(attrs: Mapping[Any, Any], crs: str | None) -> float:
    """What takes a coordinate from its own `units` to those of `crs`."""
    unit = str(attrs.get("units")).lower().replace(" ", "_")
    if is_geographic(crs):
        return 180 / np.pi if re.fullmatch(r"rad(ians?)?", unit) else 1.0
    metres = [length for pattern, length in _METRES_IN.items() if re.fullmatch(pattern, unit)]
    if crs is None or not metres:
        return 1.0
    import pyproj

    factor = metres[0] / pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    return 1.0 if abs(factor - 1) < 1e-5 else factor  # writers call either kind of foot "ft"


def is_easting(name: str, attrs: Mapping[Any, Any]) -> bool:
    return name.lower() == "easting" or attrs.get("standard_name") == "projection_x_coordinate"


def is_northing(name: str, attrs: Mapping[Any, Any]) -> bool:
    return name.lower() == "northing" or attrs.get("standard_name") == "projection_y_coordinate"


def pixel_coordinates(crs: str | None) -> list[tuple[IsAxis, IsAxis, str]]:
    """The tests for variables with each pixel's place, and the system that each pair is in."""
    kinds: list[tuple[IsAxis, IsAxis, str]] = [(is_longitude, is_latitude, degrees_of(crs))]
    return [*kinds, (is_easting, is_northing, crs)] if crs and not is_geographic(crs) else kinds


def is_longitude(name: str, attrs: Mapping[Any, Any]) -> bool:
    return _is_axis(name, attrs, r"lon|long|longitude", r"degrees?_?e(ast)?")


def is_latitude(name: str, attrs: Mapping[Any, Any]) -> bool:
    return _is_axis(name, attrs, r"lat|latitude", r"degrees?_?n(orth)?")


def _is_axis(name: str, attrs: Mapping[Any, Any], names: str, units: str) -> bool:
    said = (name.lower(), str(attrs.get("standard_name")))
    has_unit = re.fullmatch(units, str(attrs.get("units")).lower())
    return bool(has_unit or any(re.fullmatch(names, each) for each in said))


def _without_jump(lon: Array) -> Array:
    """Longitudes that run on past 180°, where the file's jump back to −180°."""
    if not (np.abs(np.diff(lon.astype(np.float64))) > 180).any():
        return lon
    return np.unwrap(lon.astype(np.float64), period=360).astype(np.result_type(lon, np.float32))


def _axis_name(array: xr.DataArray, dim: str, is_axis: IsAxis) -> str:
    """The dimension's own coordinate, or a longitude or latitude along it if that only counts."""
    own = _along(array, dim, dim)
    if own is not None and not _counts(own):
        return dim
    along = {str(name): each for name, each in array.coords.items() if each.dims == (dim,)}
    return next((name for name, each in along.items() if is_axis(name, each.attrs)), dim)


def _grid_mapping(array: xr.DataArray) -> dict[str, object]:
    for name in (grid_mapping_name(array), "spatial_ref", "crs"):
        if name in array.coords:
            return dict(array.coords[name].attrs)
    return {}


def _crs(mapping: dict[str, object], attrs: dict[str, object]) -> str | None:
    for given in (holder[key] for holder in (mapping, attrs) for key in _CRS_KEYS if key in holder):
        text = json.dumps(given) if isinstance(given, dict) else str(given)
        if crs := crs_as_wkt(f"EPSG:{text}" if text.isdigit() else text):
            return crs
    if "grid_mapping_name" in mapping:
        import pyproj

        try:
            return pyproj.CRS.from_cf(mapping).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
            return None
    return None


def _stored_transform(mapping: dict[str, object], array: xr.DataArray) -> Affine | None:
    try:
        if "GeoTransform" in mapping:
            transform = Affine.from_gdal(*_six_numbers(mapping["GeoTransform"]))
        else:
            by_convention = spatial_transform(array.attrs, array.shape)
            transform = by_convention or _in_either_order(
                _six_numbers(array.attrs.get("transform"))
            )
    except (TypeError, ValueError):
        return None
    usable = np.isfinite(transform[:6]).all() and not transform.is_degenerate
    return transform if usable and not transform.is_identity else None


def _in_either_order(terms: list[float]) -> Affine:
    """`transform` is in rasterio's order or in GDAL's. The wrong one flattens the pixels."""

    def squareness(transform: Affine) -> float:
        a, b, _, d, e, _ = transform[:6]
        return 2 * abs(a * e - b * d) / (a * a + b * b + d * d + e * e or 1)

    usual = Affine(*terms)
    gdals = Affine.from_gdal(*terms)
    return gdals if squareness(usual) < 0.05 and squareness(gdals) > 0.5 else usual


def _six_numbers(given: object) -> list[float]:
    items = given.replace(",", " ").split() if isinstance(given, str) else given
    return [float(item) for item in list(items)[:6]]  # type: ignore[call-overload]


def _along(array: xr.DataArray, name: str, dim: str) -> Array | None:
    if name not in array.coords or array.coords[name].dims != (dim,):
        return None
    values = array.coords[name].values
    return values if values.dtype.kind in "iuf" else None


def _counts(centres: Array) -> bool:
    """Whether coordinates only number the pixels, from the edge or from the first centre."""
    return bool(centres[0] in (0, 0.5, 1) and (np.diff(centres) == 1).all())


def _edge_and_step(centres: Array, usual_step: float | None) -> tuple[float, float] | None:
    """Where the first pixel begins and how far apart pixels are, if that is even."""
    exact = centres.astype(np.float64)
    step = (exact[-1] - exact[0]) / (exact.size - 1) if exact.size > 1 else usual_step
    if not step or not np.isfinite(exact).all():
        return None
    rounding = float(np.spacing(np.abs(centres).max())) if centres.dtype.kind == "f" else 0.0
    error = np.abs(exact - exact[0] - step * np.arange(exact.size)).max()
    if error > _EVEN_WITHIN * abs(step) + rounding:
        return None
    # The stored step is exact, where one found from the centres carries their rounding.
    if usual_step and abs(step - usual_step) * exact.size <= 4 * rounding:
        step = usual_step
    return float(exact[0] - step / 2), float(step)


def _from_centres(x: Array, y: Array, stored: Affine | None) -> Affine | None:
    across = _edge_and_step(x, stored.a if stored else None)
    down = _edge_and_step(y, stored.e if stored else None)
    if across is None or down is None:
        return None
    transform = Affine(across[1], 0, across[0], 0, down[1], down[0])
    if stored and np.allclose(transform[:6], stored[:6], rtol=1e-14, atol=0):
        return stored
    return transform


def _after_slicing(array: xr.DataArray, stored: Affine, x_dim: str, y_dim: str) -> Affine | None:
    """Slicing leaves the stored transform stale; coordinates that were sliced along mend it."""
    columns = _along(array, "column", x_dim)
    rows = _along(array, "row", y_dim)
    if columns is not None and rows is not None:
        columns = columns + 0.5
        rows = rows + 0.5
    elif all(name in array.coords and array.coords[name].ndim == 2 for name in ("xc", "yc")):
        # rioxarray gives a rotated raster the map coordinates of every pixel.
        xc, yc = (array.coords[name].transpose(y_dim, x_dim) for name in ("xc", "yc"))
        columns = np.round(apply(~stored, xc[0].values, yc[0].values)[0], 4)
        rows = np.round(apply(~stored, xc[:, 0].values, yc[:, 0].values)[1], 4)
    else:
        return stored
    across = _edge_and_step(columns, 1.0)
    down = _edge_and_step(rows, 1.0)
    if across is None or down is None:
        return None
    east, north = (float(each) for each in apply(stored, np.array(across[0]), np.array(down[0])))
    a, b, _, d, e, _ = stored[:6]
    return Affine(a * across[1], b * down[1], east, d * across[1], e * down[1], north)
