"""The coordinate system that an ENVI header gives by name, with no `coordinate system string`."""

import re
import uuid
from functools import lru_cache

from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.quiet import ignoring

_WGS84 = 4326
# ENVI's names that aren't EPSG's, with the code of each datum's geographic system.
_DATUMS = {
    "wgs84": _WGS84,
    "wgs1984": _WGS84,
    "wgs72": 4322,
    "northamerica1983": 4269,
    "northamerican1983": 4269,
    "northamerica1927": 4267,
    "northamerican1927": 4267,
    "european1950": 4230,
    "european1979": 4668,
    "ordnancesurveyofgreatbritain36": 4277,
    "sad69brazil": 4618,
    "southamerican1969": 4618,
    "geocentricdatumofaustralia1994": 4283,
    "australiangeodetic1966": 4202,
    "australiangeodetic1984": 4203,
    "nouvelletriangulationfrancaiseign": 4275,
    "tokyomean": 4301,
    "potsdam": 4314,
}
_METRES_IN = {"meters": 1.0, "metres": 1.0, "meter": 1.0, "m": 1.0, "km": 1000.0, "feet": 0.3048}
_BAND_S_NORTHINGS = (3.5e6, 4.5e6)
_NO_CRS = "so the scene has map coordinates but no CRS."


def named_crs(
    fields: list[str], units: str | None, projection_info: str | None
) -> tuple[str | None, str | None]:
    """WKT and a note, from the items of a `map info` less its options."""
    projection = fields[0].lower()
    unknown = f"The `map info` names no known coordinate system ({fields[0][:40]}), {_NO_CRS}"
    is_utm = projection.startswith("utm") and len(fields) >= 9
    if not is_utm and not projection.startswith("geographic"):
        defined = projection_info or projection.startswith("state plane")
        crs = _as_gdal_reads_it(fields, units, projection_info) if defined else None
        return crs, None if crs else unknown
    datum_name = next(iter(fields[9:] if is_utm else fields[7:]), None)
    datum = _WGS84 if datum_name is None else _datum_code(datum_name)
    if datum is None:
        return None, f"The `map info` names an unknown datum ({str(datum_name)[:40]}), {_NO_CRS}"
    crs = _utm(fields, units or "meters", datum) if is_utm else crs_as_wkt(f"EPSG:{datum}")
    if crs is None:
        return None, unknown
    return crs, None if datum_name else "The `map info` names no datum; WGS 84 is assumed."


def _datum_code(name: str) -> int | None:
    plain = _letters_and_digits(name)
    return _DATUMS.get(plain) or _epsg_datums().get(plain)


@lru_cache(maxsize=1)
def _epsg_datums() -> dict[str, int]:
    from pyproj.database import query_crs_info

    systems = query_crs_info("EPSG", "GEOGRAPHIC_2D_CRS")  # type: ignore[arg-type]
    return {_letters_and_digits(each.name): int(each.code) for each in systems}


def _letters_and_digits(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _utm(fields: list[str], units: str, datum: int) -> str | None:
    zone = re.fullmatch(r"0?([1-9]|[1-5]\d|60)(\.0*)?", fields[7])
    south = _is_south(fields[8].lower(), float(fields[4]))
    if zone is None or south is None or units not in _METRES_IN:
        return None
    return utm_crs(int(zone[1]), south, datum, units)


@lru_cache(maxsize=16)
def utm_crs(zone: int, south: bool, datum: int = _WGS84, units: str = "meters") -> str | None:
    if datum == _WGS84 and _METRES_IN[units] == 1:
        return crs_as_wkt(f"EPSG:{(32700 if south else 32600) + zone}")
    from pyproj import CRS
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    geographic = CRS.from_epsg(datum)
    conversion = UTMConversion(str(zone), "S" if south else "N")
    name = f"{geographic.name} / {conversion.name}"
    definition = ProjectedCRS(conversion, name, geodetic_crs=geographic).to_json_dict()
    if _METRES_IN[units] != 1:
        for axis in definition["coordinate_system"]["axis"]:
            unit = {"type": "LinearUnit", "name": units, "conversion_factor": _METRES_IN[units]}
            axis["unit"] = unit
    return crs_as_wkt(CRS.from_json_dict(definition).to_wkt())


def _is_south(hemisphere: str, northing: float) -> bool | None:
    """Resonon writes the latitude band's letter here, and band S lies in the north."""
    if hemisphere in ("north", "south"):
        return hemisphere == "south"
    if hemisphere == "s":
        return None if _BAND_S_NORTHINGS[0] < northing < _BAND_S_NORTHINGS[1] else True
    return hemisphere < "n" if re.fullmatch("[c-hj-np-x]", hemisphere) else None


def _as_gdal_reads_it(
    fields: list[str], units: str | None, projection_info: str | None
) -> str | None:
    """GDAL knows ENVI's numbered projections and State Plane zones. It is shown one pixel."""
    import pyproj
    import rasterio
    from rasterio.io import MemoryFile

    items = [*fields, *([f"units={units}"] if units else [])]
    header = "ENVI\nsamples = 1\nlines = 1\nbands = 1\ndata type = 4\ninterleave = bsq\n"
    header += f"map info = {{{', '.join(items)}}}\n"
    if projection_info:
        header += f"projection info = {{{' '.join(projection_info.split())}}}\n"
    folder = uuid.uuid4().hex
    try:
        with (
            ignoring(),
            MemoryFile(header.encode(), dirname=folder, filename="pixel.hdr"),
            MemoryFile(bytes(4), dirname=folder, filename="pixel.img") as pixel,
            rasterio.open(pixel.name, driver="ENVI") as dataset,
        ):
            crs = crs_as_wkt(dataset.crs.to_wkt()) if dataset.crs else None
    except (rasterio.errors.RasterioError, ValueError):
        return None
    return crs if crs and pyproj.CRS(crs).is_projected else None
