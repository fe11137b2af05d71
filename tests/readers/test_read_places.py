"""Each way of placing a scene puts its pixels where pyproj says they are."""

import json

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
import zarr
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from reading import SHAPE, WAVELENGTH, epsg, noted, opened, small_cube

import cube_files as files
import cubeseek
from cubeseek.common.geo.placing import WGS84, Footprint, apply, reproject
from cubeseek.common.windows import Window
from cubeseek.readers.masks.marks import pixel_at
from cubeseek.readers.places.map_info import parse_map_info

CUBE = small_cube()
UTM = Affine(30, 0, 500_000, 0, -30, 4_200_000)
ROWS, COLUMNS = np.indices(SHAPE[:2])
EAST, NORTH = apply(UTM, COLUMNS + 0.5, ROWS + 0.5)
LON, LAT = pyproj.Transformer.from_crs(32611, 4326, always_xy=True).transform(EAST, NORTH)
SPOT = (5, 7)


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        ("36, North, European 1950", 23036),
        ("33, North, ETRS89", 25833),
        ("55, South, Geocentric Datum of Australia 1994", 28355),
        ("55, South, Australian Geodetic 1984", 20355),
        ("11, North, North America 1927", 26711),
        ("11, North, NAD83", 26911),
        ("23, South, SAD-69/Brazil", 29193),
        ("23, South, SIRGAS 2000", 31983),
        ("11, North, Nowhere 1900", None),
    ],
)
def test_a_named_datum_is_an_epsg_code(ending, code):
    grid, notes = parse_map_info(f"UTM, 1, 1, 450000, 6000000, 1, 1, {ending}, units=Meters")
    assert (epsg(grid), bool(notes)) == (code, code is None)


def test_other_projections_are_read_as_gdal_reads_them(tmp_path):
    info = "{Albers Conical Equal Area, 1, 1, 1000, 2000, 30, 30, North America 1983}"
    parameters = "{9, 6378137, 6356752.314, 23, -96, 0, 0, 29.5, 45.5, North America 1983, Albers}"
    path = files.write_envi(tmp_path / "a.hdr", CUBE, map_info=info, projection_info=parameters)
    origin = reproject(np.zeros(1), np.zeros(1), opened(path).description.grid.crs, WGS84)
    assert np.ravel(origin) == pytest.approx([-96, 23], abs=1e-4)


def test_a_bare_ellipsoid_gets_a_warning_and_no_datum(tmp_path):
    crs = "+proj=utm +zone=36 +ellps=intl"
    found = opened(files.write_netcdf(tmp_path / "a.nc", CUBE, crs=crs, transform=UTM)).description
    assert noted(found, "no known datum") and "European" not in found.grid.crs


def zarr_cube(group, name, step=1, **attrs):
    values = np.repeat(CUBE, step, 0).repeat(step, 1) if step > 1 else CUBE
    group.create_array(name, data=values, dimension_names=("y", "x", "band"), attributes=attrs)


def zarr_nodes(folder):
    centres = [30, 0, 500_015, 0, -30, 4_199_985]
    attrs = {
        "proj:code": "EPSG:32611",
        "spatial:transform": centres,
        "spatial:registration": "node",
    }
    zarr_cube(zarr.open_group(folder / "a.zarr", attributes=attrs), "cube")
    return folder / "a.zarr"


def zarr_box(folder):
    box = [500_000, 4_200_000 - 30 * SHAPE[0], 500_000 + 30 * SHAPE[1], 4_200_000]
    attrs = {"proj:code": "EPSG:32611", "spatial:bbox": box}
    zarr_cube(zarr.open_group(folder / "a.zarr"), "cube", **attrs)
    return folder / "a.zarr"


def netcdf_in_kilometres_above_its_group(folder):
    root = {
        "x": (("x",), EAST[0] / 1000, {"units": "km"}),
        "y": (("y",), NORTH[:, 0] / 1000, {"units": "km"}),
        "utm": ((), 0, pyproj.CRS(32611).to_cf()),
    }
    cube = {"cube": (("band", "y", "x"), CUBE.transpose(2, 0, 1), {"grid_mapping": "utm"})}
    return files.write_groups(folder / "a.nc", {"": root, "reflectance": cube})


def tiff_control_points(folder):
    corners = [(row, column) for row in (0, SHAPE[0]) for column in (0, SHAPE[1])]
    points = [GroundControlPoint(row, column, *apply(UTM, column, row)) for row, column in corners]
    return files.write_geotiff(folder / "a.tif", CUBE, gcps=points, crs="EPSG:32611")


def envi_geo_points(folder):
    pixels = [(0, 0), (0, 10), (12, 0), (12, 10)]
    points = [(at[1] + 1.5, at[0] + 1.5, LAT[at], LON[at]) for at in pixels]
    return files.write_envi(folder / "a.hdr", CUBE, geo_points=np.ravel(points))


def tiff_rpcs(folder):
    def linear(term):
        return np.eye(20)[term].tolist()

    rpcs = RPC(
        height_off=100,
        height_scale=1,
        lat_off=LAT[SPOT],
        lat_scale=LAT[5, 7] - LAT[6, 7],
        long_off=LON[SPOT],
        long_scale=LON[5, 8] - LON[5, 7],
        line_off=SPOT[0],
        line_scale=1,
        samp_off=SPOT[1],
        samp_scale=1,
        line_num_coeff=[-each for each in linear(2)],
        line_den_coeff=linear(0),
        samp_num_coeff=linear(1),
        samp_den_coeff=linear(0),
    )
    return files.write_geotiff(folder / "a.tif", CUBE, rpcs=rpcs)


def pace(folder):
    return files.write_pace(folder / "a.nc", CUBE, WAVELENGTH, (LON + 360, LAT))


def pace_l1b(folder):
    return files.write_pace_l1b(folder / "a.nc", CUBE, WAVELENGTH, (LON, LAT))


def tanager_ortho(folder):
    return files.write_tanager(folder / "a.h5", CUBE, WAVELENGTH)


def tanager_basic(folder):
    return files.write_tanager(folder / "a.h5", CUBE, WAVELENGTH, lon_lat=(LON, LAT))


def prisma_l2c(folder):
    path = files.write_prisma(folder / "a.he5", CUBE.astype("u2"), WAVELENGTH)
    with h5py.File(path, "r+") as file:
        file.move("HDFEOS/SWATHS/PRS_L2D_HCO", "HDFEOS/SWATHS/PRS_L2C_HCO")
        fields = file.create_group("HDFEOS/SWATHS/PRS_L2C_HCO/Geolocation Fields")
        fields.update(Longitude=LON, Latitude=LAT)
    return path


def aviris_radiance(folder):
    """Its grid mapping is that of the lookup table, which has a margin."""
    margin = " ".join(map(str, (499_940, 30, 0, 4_200_060, 0, -30)))
    swath = ("lines", "samples")
    mapping = {"crs_wkt": pyproj.CRS(32611).to_wkt(), "GeoTransform": margin}
    root = {
        "lon": (swath, LON, {}),
        "lat": (swath, LAT, {}),
        "transverse_mercator": ((), 0, mapping),
    }
    attrs = {"grid_mapping": "transverse_mercator"}
    cube = {"radiance": (("wavelength", *swath), CUBE.transpose(2, 0, 1), attrs)}
    tables = {
        name: (("northing", "easting"), np.pad(index + 1, 2).astype("i4"), {})
        for name, index in (("line", ROWS), ("sample", COLUMNS))
    }
    groups = {"": root, "radiance": cube, "geolocation_lookup_table": tables}
    return files.write_groups(folder / "a.nc", groups)


def envi_with_loc(folder):
    files.write_envi(folder / "ang20200102t1_rdn_v2_loc", np.dstack([LON, LAT, ROWS]))
    files.write_envi(folder / "ang20200102t2_rdn_v2_igm", np.dstack([LON + 1, LAT, ROWS]))
    return files.write_envi(folder / "ang20200102t1_rfl_v2_img", CUBE)


def envi_with_checksums_in_its_names(folder):
    line = "ang20240815t160909_008_L1B"
    files.write_envi(folder / f"{line}_ORT_7b1b5d77_LOC", np.dstack([LON, LAT, ROWS]))
    return files.write_envi(folder / f"{line}_RDN_cc451d4a_RDN", CUBE)


def envi_with_igm_in_utm(folder):
    said = "{IGM (easting, northing, elevation)\nUTM zone 11 North}"
    files.write_envi(folder / "line_igm.hdr", np.dstack([EAST, NORTH, ROWS]), description=said)
    return files.write_envi(folder / "line.hdr", CUBE)


def envi_with_glt(folder):
    table = np.pad(np.dstack([COLUMNS + 1, ROWS + 1]), ((2, 2), (2, 2), (0, 0))).astype("i4")
    table[4, 4] *= -1
    info = "{UTM, 1, 1, 499940, 4200060, 30, 30, 11, North, WGS-84}"
    files.write_envi(folder / "line_glt.hdr", table, map_info=info)
    return files.write_envi(folder / "line_rdn.hdr", CUBE)


def data_array(folder):
    places = {"lon": (("a", "b"), LON), "lat": (("b", "a"), LAT.T)}
    return xr.DataArray(CUBE, places, ("a", "b", "band"))


@pytest.mark.parametrize(
    "write",
    [
        zarr_nodes,
        zarr_box,
        netcdf_in_kilometres_above_its_group,
        tiff_control_points,
        envi_geo_points,
        tiff_rpcs,
        pace,
        pace_l1b,
        tanager_ortho,
        tanager_basic,
        prisma_l2c,
        aviris_radiance,
        envi_with_loc,
        envi_with_checksums_in_its_names,
        envi_with_igm_in_utm,
        envi_with_glt,
        data_array,
    ],
)
def test_a_point_is_found_reported_and_exported_in_its_place(tmp_path, write):
    place = LON[SPOT], LAT[SPOT]
    result = cubeseek.detect(write(tmp_path), method="sam", target_lonlat={"spot": [place]})
    cubeseek.save(result, tmp_path / "scores.zarr")
    hit = cubeseek.objects(tmp_path / "scores.zarr", threshold=float(result["sam"].max()) - 1e-4)
    assert (hit.peak_row[0], hit.peak_column[0]) == SPOT
    assert (hit.lon[0], hit.lat[0]) == pytest.approx(place, abs=2e-6)
    cubeseek.export(tmp_path / "scores.zarr", tmp_path / "scores.tif")
    with rasterio.open(tmp_path / "scores.tif") as image:
        there = image.xy(*np.unravel_index(np.nanargmax(image.read(1)), image.shape))
        there = pyproj.Transformer.from_crs(image.crs, 32611, always_xy=True).transform(*there)
    assert there == pytest.approx((EAST[SPOT], NORTH[SPOT]), abs=16)


def test_a_glt_for_other_lines_than_the_cubes_is_not_used(tmp_path):
    envi_with_glt(tmp_path)
    files.write_envi(tmp_path / "line_loc.hdr", np.dstack([LON, LAT, ROWS]))
    longer = opened(files.write_envi(tmp_path / "line_rdn.hdr", np.vstack([CUBE[:1], CUBE])))
    assert longer.swath() is None
    assert "line_glt.hdr doesn't fit the scene, so it is ignored." in longer.description.notes


def test_control_points_that_bend(tmp_path):
    pixels = [(row, column) for row in (0, 6, 12) for column in (0, 5, 10)]
    bent = EAST + 3.0 * (ROWS - 6) ** 2
    points = [GroundControlPoint(at[0] + 0.5, at[1] + 0.5, bent[at], NORTH[at]) for at in pixels]
    swath = opened(files.write_geotiff(tmp_path / "a.tif", CUBE, gcps=points, crs=32611)).swath()
    east, _ = reproject(*swath.read(Window.whole(SHAPE)), WGS84, "EPSG:32611")
    np.testing.assert_allclose(east[::6, ::5], bent[::6, ::5], atol=0.01)


@pytest.mark.parametrize("ending", ["", "/cube"])
@pytest.mark.parametrize("derived", [False, True])
def test_each_level_of_a_pyramid_has_its_own_transform(tmp_path, ending, derived):
    fine = [15, 0, 500_000, 0, -15, 4_200_000]
    scaled = {"derived_from": "0", "transform": {"scale": [2, 2]}}
    coarse = scaled if derived else {"spatial:transform": list(UTM[:6])}
    layout = [{"asset": "0"}, {"asset": "1", **coarse}]
    attrs = {
        "proj:code": "EPSG:32611",
        "spatial:transform": fine,
        "multiscales": {"layout": layout},
    }
    root = zarr.open_group(tmp_path / "a.zarr", attributes=attrs)
    zarr_cube(root, f"0{ending}", step=2)
    zarr_cube(root, f"1{ending}")
    assert opened(tmp_path / "a.zarr").description.grid.transform == Affine(*fine)
    found = opened(tmp_path / "a.zarr", f"1{ending}").description
    assert (found.shape, found.grid.transform, epsg(found.grid)) == (SHAPE, UTM, 32611)


def test_a_transform_that_is_not_affine_is_not_taken_for_one(tmp_path):
    attrs = {"spatial:transform": list(UTM[:6]), "spatial:transform_type": "polynomial"}
    zarr_cube(zarr.open_group(tmp_path / "a.zarr"), "cube", **attrs)
    assert opened(tmp_path / "a.zarr").description.grid.transform is None


def test_a_groups_keys_reach_only_its_own_arrays(tmp_path):
    attrs = {"proj:code": "EPSG:32611", "spatial:transform": list(UTM[:6])}
    root = zarr.open_group(tmp_path / "a.zarr", attributes=attrs)
    zarr_cube(root.create_group("placed", attributes=attrs), "cube")
    zarr_cube(root, "raw/cube")
    assert opened(tmp_path / "a.zarr", "raw/cube").description.grid.transform is None


@pytest.mark.parametrize("first", [179.97, -180.03, 250, 359.97])
@pytest.mark.parametrize("jumps", [False, True])
def test_longitudes_past_180(tmp_path, first, jumps):
    lon = first + 0.01 * np.arange(SHAPE[1])
    within = (lon + 180) % 360 - 180
    axes = {"lat": 10 - 0.01 * np.arange(SHAPE[0]), "lon": within if jumps else lon}
    cube = xr.DataArray(CUBE, axes, ("lat", "lon", "band"), name="cube")
    cube.to_netcdf(tmp_path / "a.nc")
    grid = opened(tmp_path / "a.nc").description.grid
    assert pixel_at(within[7], 9.95, SHAPE, grid, lonlat=True) == SPOT
    centre = Footprint(SHAPE[:2], grid).centres(np.array([5]), np.array([7]))
    assert reproject(*centre, grid.crs, WGS84)[0] == pytest.approx(within[7])


def test_a_stac_item_across_the_antimeridian(tmp_path):
    east, north = pyproj.Transformer.from_crs(4326, 32760, always_xy=True).transform(180, -17)
    grid = {"crs": "EPSG:32760", "transform": Affine(30, 0, east - 150, 0, -30, north)}
    result = cubeseek.detect(files.write_geotiff(tmp_path / "a.tif", CUBE, **grid), method="rx")
    cubeseek.export(result, tmp_path / "line #3.json")
    item = json.loads((tmp_path / "line #3.json").read_text())
    assert 179.99 < item["bbox"][0] < 180 and -180 < item["bbox"][2] < -179.99
    assert [np.ptp(half[0], axis=0)[0] < 0.01 for half in item["geometry"]["coordinates"]] == [1, 1]
    assert item["assets"]["scores"]["href"] == "./line%20%233.tif"


def test_an_envi_export_that_gdal_would_misplace_warns(tmp_path):
    grid = {"crs": "EPSG:32611", "transform": Affine(2.4, 4.2, 500_000, 1.8, -5.6, 4_200_000)}
    result = cubeseek.detect(files.write_geotiff(tmp_path / "a.tif", CUBE, **grid), method="rx")
    with pytest.warns(cubeseek.CubeseekWarning, match="GDAL"):
        cubeseek.export(result, tmp_path / "scores.hdr")
