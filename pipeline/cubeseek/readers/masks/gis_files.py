"""Points and polygons in a shapefile, a GeoPackage, KML or another format that GDAL reads."""

import posixpath
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.geo.projections import crs_as_wkt, is_local, reproject
from cubeseek.common.locations import exists, filesystem, is_url
from cubeseek.common.notes import caution
from cubeseek.common.quiet import ignoring
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start
from cubeseek.readers.masks.features import Features

GIS_SUFFIXES = (".shp", ".gpkg", ".kml", ".kmz", ".gpx", ".fgb", ".gml")

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_KIND = "a GIS file"


def is_gis_file(location: str) -> bool:
    """By its name. A zip archive counts if it holds a shapefile, and a GeoPackage unless tiles."""
    name = location.lower()
    if name.endswith(".zip"):
        return bool(_zipped_shapefiles(location))
    if name.endswith(".gpkg") and not is_url(location):
        return not _holds_only_tiles(location)
    return name.endswith((*GIS_SUFFIXES, *_SHAPEFILE_PARTS))


def _zipped_shapefiles(location: str) -> list[str]:
    system, path = filesystem(location)
    try:
        with system.open(path, "rb") as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return []
    return [name for name in names if name.lower().endswith(".shp") and "__MACOSX" not in name]


def _holds_only_tiles(path: str) -> bool:
    try:
        address = f"{Path(path).as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
    except sqlite3.Error:
        return False
    return bool(kinds - {"attributes"}) and "features" not in kinds


def read_gis_file(location: str, layer: str | None) -> Features:
    """All of the file's layers, or the one that is named."""
    read_start(location, 1)  # refuses a file that isn't there
    files = _files(location)
    features = Features(location, other_files=files[1:])
    with reading(location, _KIND), tempfile.TemporaryDirectory() as scratch:
        for file in files:
            system, path = filesystem(file)
            if system.size(path) > limits.GIS_BYTES:
                raise refusal(
                    file,
                    f"is over the limit of {limits.GIS_BYTES // 2**20} MB for marks or a mask. "
                    "Clip it to the scene, or rasterise it.",
                )
            if is_url(file):
                Path(scratch, posixpath.basename(file)).write_bytes(system.cat_file(path))
        local = str(Path(scratch, posixpath.basename(location))) if is_url(location) else location
        paths = [local]
        if location.lower().endswith(".zip"):
            paths = [f"/vsizip/{{{local}}}/{name}" for name in _zipped_shapefiles(local)]
        elif location.lower().endswith(".shp"):
            _check_shapefile(features)
        with ignoring():  # of measures and of unclosed rings
            _read_layers(features, paths, layer)
    features.finish("file")
    return features


def _files(location: str) -> tuple[str, ...]:
    stem, suffix = posixpath.splitext(location)
    if suffix.lower() in _SHAPEFILE_PARTS:
        raise refusal(location, "is one part of a shapefile. Name its .shp.")
    if suffix.lower() != ".shp":
        return (location,)
    spellings = ((stem + part, stem + part.upper()) for part in _SHAPEFILE_PARTS)
    parts = [next(filter(exists, names), None) for names in spellings]
    if parts[0] is None:
        raise refusal(
            location, "is one part of a shapefile. Put its .shx, .dbf and .prj in the same folder."
        )
    return (location, *filter(None, parts))


def _check_shapefile(features: Features) -> None:
    """GDAL gives the shapes past the end of a file that is cut short as empty ones."""
    system, path = filesystem(features.location)
    promised = 2 * int.from_bytes(read_start(features.location, 28)[24:], "big")
    if system.size(path) < promised:
        raise refusal(features.location, "is cut short. Copy it again.")
    if not any(name.lower().endswith(".dbf") for name in features.other_files):
        features.notes.append(caution("the shapefile's .dbf is missing, so no shape has a name."))


def _read_layers(features: Features, paths: list[str], wanted: str | None) -> None:
    import pyogrio
    import shapely

    held = [(path, name) for path in paths for name, kind in pyogrio.list_layers(path) if kind]
    names = [name for _, name in held]
    if wanted is not None and wanted not in names:
        raise refusal(features.location, f"has no layer {wanted!r}, only {', '.join(names)}.")
    # A GPS logs every step of its tracks as a point, but marks only its waypoints.
    wanted = wanted or ("waypoints" if paths[0].lower().endswith(".gpx") else None)
    layers = [(path, name) for path, name in held if wanted in (None, name)]
    has_crs = set()
    for path, layer in layers:
        about, _, geometries, columns = pyogrio.raw.read(path, layer=layer, force_2d=True)
        fields = dict(zip(map(str, about["fields"]), columns))
        if "profiles" in map(str.lower, fields):
            features.notes.append("The file's places are used, and not the spectra in `profiles`.")
        crs = crs_as_wkt(about["crs"])
        crs = None if is_local(crs) else crs
        features.crs = features.crs or crs
        for at, shape in enumerate(shapely.from_wkb(geometries, on_invalid="fix")):
            attributes = {field: values[at] for field, values in fields.items()}
            if _is_ground_overlay(path, attributes, shape):
                continue
            name = features.name_in(attributes)
            _add(features, name or (layer if len(layers) > 1 else ""), shape, crs)
            has_crs.add(crs is not None)
    if len(has_crs) > 1:
        raise refusal(
            features.location,
            "has layers with a coordinate system and layers without. Give each one in your GIS.",
        )


def _is_ground_overlay(path: str, attributes: dict[str, Any], shape: Any) -> bool:
    """GDAL gives the frame of a picture in a KML as a polygon with an icon."""
    is_kml = path.lower().endswith((".kml", ".kmz"))
    return is_kml and bool(attributes.get("icon")) and getattr(shape, "geom_type", "") == "Polygon"


def _add(features: Features, name: str, shape: Any, crs: str | None) -> None:
    def placed(part: Any) -> Array:
        x, y = np.asarray(part.coords).T[:2]
        return np.column_stack(reproject(x, y, crs, features.crs))

    if shape is None or shape.is_empty:
        return
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            _add(features, name, part, crs)
    elif shape.geom_type == "Point":
        features.called(name).points.append(placed(shape))
    elif shape.geom_type == "Polygon":
        rings = [shape.exterior, *shape.interiors]
        features.called(name).polygons.append([placed(ring) for ring in rings])
    else:
        features.lines += 1
