"""A scene of Mars or the Moon keeps its own system, and is never placed on the Earth."""

import json

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import xarray as xr
from affine import Affine
from reading import SHAPE, noted, opened, small_cube

import cube_files as files
import cubeseek
from cubeseek import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.geo.worlds import world_of
from cubeseek.readers.masks.marks import marked_pixels, pixel_at

CUBE = small_cube("f4") / 1e4
DOWN, ACROSS = np.indices(SHAPE[:2])
LON = 174.4 + 0.005 * ACROSS
LAT = -29 - 0.005 * DOWN
ON_MARS = Affine(1000, 0, 590_000, 0, -1000, 1_190_000)


def with_loc(folder, third, name=None, **header):
    names = name and ["Longitude", "Latitude", name]
    places = np.dstack([LON, LAT, third + 0.0 * LON])
    files.write_envi(folder / "M3G_V03_LOC.hdr", places, band_names=names)
    return files.write_envi(folder / "M3G_V01_RFL.hdr", CUBE, **header)


def netcdf(folder, coordinates, **attrs):
    cube = xr.DataArray(CUBE, coordinates, ("y", "x", "band"))
    xr.Dataset({"reflectance": cube}, attrs=attrs).to_netcdf(folder / "a.nc", engine="h5netcdf")
    return folder / "a.nc"


IMAGES = {"lon": (("y", "x"), LON), "lat": (("y", "x"), LAT)}
AXES = {"lon": ("x", LON[0]), "lat": ("y", LAT[:, 0])}
SPHERE = {"crs": ((), 0, {"grid_mapping_name": "latitude_longitude", "earth_radius": 3_396_190.0})}
MAP_INFO = ["Geographic Lat/Lon", 1.5, 1.5, 174.4, -29, 0.005, 0.005, "WGS-84"]
SCENES = {
    "a radius in metres": (lambda at: with_loc(at, 1_735_600, "Radius"), "the Moon"),
    "a radius in km": (lambda at: with_loc(at, 3391.2, "Radius (km)"), "Mars"),
    "a radius with no name": (lambda at: with_loc(at, 1_739_000), "the Moon"),
    "a small radius": (lambda at: with_loc(at, 470_000, "Radius"), "a world of radius 470 km"),
    "a height": (lambda at: with_loc(at, 1737.4, "Elevation (m)"), "the Earth"),
    "the Earth's radius": (lambda at: with_loc(at, 6_373_000, "Radius"), "the Earth"),
    "a LOC and a name": (lambda at: with_loc(at, -2500, target_name="MARS"), "Mars"),
    "a map and a name": (
        lambda at: files.write_envi(at / "a.hdr", CUBE, map_info=MAP_INFO, target_name="Moon"),
        "the Moon",
    ),
    "a CF sphere": (lambda at: netcdf(at, IMAGES | SPHERE), "Mars"),
    "a CF swath and a name": (lambda at: netcdf(at, IMAGES, TARGET_NAME="Moon"), "the Moon"),
    "a CF grid and a name": (lambda at: netcdf(at, AXES, planet="Mars"), "Mars"),
    "a name that is no world's": (lambda at: netcdf(at, AXES, target_name="plot 7"), "the Earth"),
}


@pytest.mark.parametrize(("write", "world"), SCENES.values(), ids=SCENES)
def test_a_scene_is_on_its_own_world_and_degrees_mark_its_pixels(tmp_path, write, world):
    about = opened(write(tmp_path)).description
    assert world_of(about.crs) == world
    assert noted(about, f"is of {world}") == (world != "the Earth")
    at = pixel_at(LON[9, 4], LAT[9, 4], SHAPE[:2], about.grid, swath=about.swath, lonlat=True)
    assert at == (9, 4)


@pytest.mark.parametrize(
    ("code", "sign", "meridian"),
    [(49910, 1, 0), (49915, 1, 180), (49912, 1, 0), (49911, -1, 0)],
    ids=["sphere", "about 180", "planetocentric", "planetographic, which counts westwards"],
)
def test_degrees_count_eastwards_on_a_map_of_mars(tmp_path, code, sign, meridian):
    crs = pyproj.CRS(f"IAU_2015:{code}")
    grid = Grid(ON_MARS, crs.to_wkt())
    x, y = Footprint(SHAPE[:2], grid).centres(np.array(9), np.array(4))
    lon = meridian + sign * np.degrees(x / 3_396_190)
    lat, _ = pyproj.Transformer.from_crs(crs, crs.geodetic_crs).transform(x, y)
    point = {"type": "Point", "coordinates": [float(lon), float(lat)]}
    (tmp_path / "rock.geojson").write_text(json.dumps(point))
    (tmp_path / "rock.csv").write_text("lon,lat\n{},{}".format(*point["coordinates"]))
    for name in ("rock.geojson", "rock.csv"):
        assert marked_pixels(str(tmp_path / name), SHAPE[:2], grid)["rock"].tolist() == [[9, 4]]


def test_the_earths_masks_and_systems_are_refused_for_mars(tmp_path):
    scene = files.write_geotiff(tmp_path / "a.tif", CUBE, crs="IAU_2015:49910", transform=ON_MARS)
    mask = files.write_geotiff(tmp_path / "m.tif", DOWN > 9, crs="EPSG:32611", transform=ON_MARS)
    with pytest.raises(
        InputError, match=r"m\.tif: is placed on the Earth, but the scene is of Mars"
    ):
        cubeseek.open_cube(scene, mask=mask)
    result = cubeseek.detect(scene, CUBE[9, 4], "sam", output=tmp_path / "out.zarr")
    with pytest.raises(InputError, match="on Mars has none on the Earth"):
        cubeseek.export(result, tmp_path / "map.tif", crs="EPSG:4326")
    with pytest.raises(InputError, match="isn't placed on the Earth"):
        cubeseek.objects(result, tmp_path / "hits.kml", threshold=0.9999)


def test_a_lunar_swaths_map_and_hits_stay_on_the_moon(tmp_path):
    scene = with_loc(tmp_path, 1_735_600, "Radius")
    result = cubeseek.detect(scene, CUBE[9, 4], "sam", output=tmp_path / "out.zarr")
    hits = cubeseek.objects(result, tmp_path / "hits.gpkg", threshold=0.9999)
    assert hits[["x", "y"]].values.tolist() == [pytest.approx([LON[9, 4], LAT[9, 4]])]
    assert hits[["lon", "lat"]].isna().all(axis=None)
    outlines = pyogrio.read_info(tmp_path / "hits.gpkg", "outlines")
    assert world_of(outlines["crs"]) == "the Moon"
    assert outlines["total_bounds"] == pytest.approx((174.4175, -29.0475, 174.4225, -29.0425))
    cubeseek.export(result, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as image:
        peak = image.xy(*np.unravel_index(np.nanargmax(image.read(1)), image.shape))
        degrees = pyproj.Transformer.from_crs(image.crs, "IAU_2015:30100", always_xy=True)
        assert image.res[0] == pytest.approx(132, abs=2)  # 0.005° of the Moon's longitude there
    assert degrees.transform(*peak) == pytest.approx((LON[9, 4], LAT[9, 4]), abs=0.003)
