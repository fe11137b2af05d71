"""The rarer ways of marking values as missing, and of placing pixels, in each kind of file."""

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from rasterio.enums import ColorInterp
from reading import SHAPE, WAVELENGTH, noted, opened, scaled, small_cube, stored

import cube_files as files
from cubeseek import InputError
from cubeseek.common.geo.placing import WGS84, Footprint, apply, reproject
from cubeseek.readers.cubes.cf.data_arrays import describe_array

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rioxarray")

CUBE = small_cube()
DIMS = ("y", "x", "band")
ROWS, COLUMNS = np.indices(SHAPE[:2])
HOLE = (ROWS < 4) & (COLUMNS < 4)
MARKED = np.where(HOLE[..., None], 9999, CUBE).astype("i2")


def missing(source):
    values = stored(source)
    return np.isnan(values) | (values == source.description.nodata)


def edited(path, edit):
    with rasterio.open(path, "r+") as file:
        edit(file)
    return path


def tiff_with_tags(ns=None, **tags):
    def write(folder):
        path = files.write_geotiff(folder / "a.tif", MARKED)
        return edited(path, lambda file: file.update_tags(ns=ns, **tags))

    return write


def tiff_with_alpha_and_mask(folder):
    alpha = np.where(HOLE & (ROWS < 2), 0, 255).astype("i2")

    def edit(file):
        file.colorinterp = [ColorInterp.gray, *[ColorInterp.undefined] * 5, ColorInterp.alpha]
        file.write_mask(~(HOLE & (ROWS >= 2)))

    return edited(files.write_geotiff(folder / "a.tif", np.dstack([CUBE, alpha])), edit)


def envi_with_mask_file(folder):
    return edited(files.write_envi(folder / "a.img", CUBE), lambda file: file.write_mask(~HOLE))


def envi_with_auxiliary_file(folder):
    band = '<PAMRasterBand band="{}"><NoDataValue>9999</NoDataValue></PAMRasterBand>'
    bands = "".join(map(band.format, range(1, 7)))
    (folder / "a.img.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")
    return files.write_envi(folder / "a.hdr", MARKED)


def hdf5_with_another_key(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("cube", data=MARKED).attrs["NoDataValue"] = 9999
    return folder / "a.h5"


def hdf5_with_a_chunk_never_written(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        cube = file.create_dataset("cube", SHAPE, "i2", chunks=(4, 4, 3))
        cube[4:] = CUBE[4:]
        cube[:4, 4:] = CUBE[:4, 4:]
    return folder / "a.h5"


def zarr_variables_with_lost_chunks(folder):
    bands = {f"b{at}": (DIMS[:2], CUBE[..., at]) for at in range(6)}
    chunks = {name: {"chunks": (4, 4)} for name in bands}
    xr.Dataset(bands).to_zarr(folder / "a.zarr", encoding=chunks, consolidated=False)
    for name in bands:
        (folder / f"a.zarr/{name}/c/0/0").unlink()
    return folder / "a.zarr"


def enmap_with_its_background_value(folder):
    image = files.write_enmap(folder, MARKED, WAVELENGTH, 10)
    metadata = next(folder.glob("*.XML"))
    background = "<specific><backgroundValue>9999</backgroundValue>"
    metadata.write_text(metadata.read_text().replace("<specific>", background))
    return image


def enmap_with_a_raw_pixel_mask(folder):
    image = files.write_enmap(folder, CUBE, WAVELENGTH, 10)
    mask = str(image).replace("SPECTRAL_IMAGE.TIF", "QL_PIXELMASK.BSQ")
    files.write_envi(mask, MARKED == 9999, "bsq")
    return image


@pytest.mark.parametrize(
    "write",
    [
        tiff_with_tags(NODATA_VALUES="9999 " * 6),
        tiff_with_tags("ENVI", data_ignore_value="9999"),
        tiff_with_tags(scale_factor="0.0001", valid_range="{0,9000}"),
        tiff_with_alpha_and_mask,
        envi_with_mask_file,
        envi_with_auxiliary_file,
        hdf5_with_another_key,
        hdf5_with_a_chunk_never_written,
        zarr_variables_with_lost_chunks,
        lambda folder: files.write_mat(folder / "a.mat", hsi={"Data": MARKED, "no_data": 9999}),
        enmap_with_its_background_value,
        enmap_with_a_raw_pixel_mask,
    ],
)
def test_the_marked_values_are_missing_and_no_others(tmp_path, write):
    np.testing.assert_array_equal(missing(opened(write(tmp_path))), MARKED == 9999)


@pytest.mark.parametrize("dims", [("y",), ("band",), ("band", "x"), ("y", "band")])
def test_flags_for_lines_bands_or_detector_elements(tmp_path, dims):
    cube = xr.DataArray(CUBE, dims=DIMS, attrs={"ancillary_variables": "quality"})
    flags = np.random.default_rng(0).integers(0, 2, [cube.sizes[dim] for dim in dims], "u1")
    meanings = {"flag_values": [0, 1], "flag_meanings": "valid not_valid"}
    dataset = xr.Dataset({"cube": cube, "quality": (dims, flags, meanings)})
    dataset.to_netcdf(tmp_path / "a.nc")
    expected = dataset.quality.broadcast_like(cube).transpose(*DIMS)
    np.testing.assert_array_equal(missing(opened(tmp_path / "a.nc")), expected)


def test_a_virtual_dataset_whose_file_is_gone(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["cube"] = CUBE
    layout = h5py.VirtualLayout(SHAPE, "i2")
    layout[...] = h5py.VirtualSource("part.h5", "cube", SHAPE)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("cube", layout)
    np.testing.assert_array_equal(stored(opened(tmp_path / "a.h5")), CUBE)
    (tmp_path / "part.h5").unlink()
    with pytest.raises(InputError, match=r"part\.h5, which is missing"):
        opened(tmp_path / "a.h5")


def test_a_mask_band_that_rioxarray_dropped_gets_a_warning(tmp_path):
    with rioxarray.open_rasterio(tiff_with_alpha_and_mask(tmp_path)) as array:
        assert noted(describe_array(array, "cube")[1], "has a mask or alpha band")


def test_band_lists_as_columns_and_as_bad_bands(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data/cube"] = CUBE.transpose(2, 0, 1)
        file["about/Wavelengths"] = WAVELENGTH[:, None]
        file["about/bad_bands"] = WAVELENGTH == 1400
    matlab = files.write_mat(tmp_path / "a.mat", CUBE, wl=WAVELENGTH, bbl=WAVELENGTH != 1400)
    for path in (tmp_path / "a.h5", matlab):
        found = opened(path).description
        assert found.shape == SHAPE
        np.testing.assert_array_equal(found.wavelength[~found.good], [1400])


@pytest.mark.parametrize("name", ["band{0}_{1:g}nm.tif", "r_{2:g}um.tif"])
def test_wavelengths_in_the_names_of_band_files(tmp_path, name):
    for band, nm in enumerate(WAVELENGTH):
        files.write_geotiff(tmp_path / name.format(band, nm, nm / 1000), CUBE[..., band])
    files.write_geotiff(tmp_path / "extra.tif", CUBE[..., 0])
    found = opened(tmp_path).description
    np.testing.assert_allclose(found.wavelength, WAVELENGTH)
    assert noted(found, "extra.tif")


def test_hyperions_counts_become_radiance(tmp_path):
    for band in range(6):
        name = f"EO1H0420352013105110KF_B{band + 68:03}_L1T.TIF"
        files.write_geotiff(tmp_path / name, CUBE[..., band])
    np.testing.assert_allclose(scaled(opened(tmp_path)), CUBE / np.repeat([40, 80], 3))


def test_an_image_made_from_enmaps_is_not_scaled_again(tmp_path):
    image = files.write_enmap(tmp_path, CUBE, WAVELENGTH, 10)
    derived = files.write_geotiff(str(image).replace(".TIF", "_refl.tif"), CUBE / 1e4)
    np.testing.assert_allclose(scaled(opened(derived)), scaled(opened(image)))
    next(tmp_path.glob("*.XML")).unlink()
    assert noted(opened(image).description, "METADATA.XML")


@pytest.mark.parametrize("write", [files.write_pace, files.write_pace_l1b])
def test_paces_swir_bands_are_narrower_than_their_spacing(tmp_path, write):
    nm = np.array([440, 442.5, 895, 1249, 1618, 2131])
    with h5py.File(write(tmp_path / "a.nc", CUBE, nm, files.emit_lon_lat(SHAPE)), "r+") as file:
        file.attrs["instrument"] = "OCI"
    assert opened(tmp_path / "a.nc").description.fwhm.tolist() == [5, 5, 5, 30, 75, 50]


# On ED50, a place taken for WGS 84 is over a hundred metres out.
UTM = 23036
TRANSFORM = Affine(30, 0, 450_000, 0, -30, 4_420_000)
EAST, NORTH = apply(TRANSFORM, COLUMNS + 0.5, ROWS + 0.5)
ON_ED50 = pyproj.Transformer.from_crs(UTM, 4230, always_xy=True).transform(EAST, NORTH)
ON_WGS84 = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(EAST, NORTH)
ED50 = "{" + pyproj.CRS(4230).to_wkt("WKT1_ESRI") + "}"


def cube_with(crs=None, attrs=None, **coordinates):
    cube = xr.DataArray(CUBE, coordinates, DIMS, "cube", attrs)
    return cube.rio.write_crs(crs) if crs else cube


def images(names, values, **attrs):
    return {name: (DIMS[:2], each, attrs) for name, each in zip(names, values)}


ARRAYS = {
    "gdal's order": lambda: cube_with(
        attrs={"crs": f"EPSG:{UTM}", "transform": TRANSFORM.to_gdal()}
    ),
    "feet": lambda: cube_with(
        UTM,
        x=("x", EAST[0] / 0.3048, {"units": "ft"}),
        y=("y", NORTH[:, 0] / 0.3048, {"units": "ft"}),
    ),
    "degrees on a datum": lambda: cube_with(4230, **images(("lon", "lat"), ON_ED50)),
    "radians": lambda: cube_with(**images(("lon", "lat"), np.radians(ON_WGS84), units="radians")),
    "eastings": lambda: cube_with(UTM, **images(("easting", "northing"), (EAST, NORTH))),
    "along each axis": lambda: cube_with(lon=("x", ON_WGS84[0][5]), lat=("y", ON_WGS84[1][:, 7])),
}


def assert_in_place(description):
    scene = Footprint(SHAPE[:2], description.grid, description.swath)
    assert scene.crs is not None
    place = reproject(*scene.centres(np.array([5]), np.array([7])), scene.crs, WGS84)
    assert np.ravel(place) == pytest.approx([each[5, 7] for each in ON_WGS84], abs=2e-5)


@pytest.mark.parametrize("kind", ARRAYS)
def test_coordinates_in_memory_and_on_disk(tmp_path, kind):
    cube = ARRAYS[kind]()
    assert_in_place(describe_array(cube, "cube")[1])
    cube.to_netcdf(tmp_path / "a.nc")
    assert_in_place(opened(tmp_path / "a.nc").description)


def corners_with_bounds(folder):
    x = EAST[0] - 15
    y = NORTH[:, 0] + 15
    dataset = cube_with(
        UTM, x=("x", x, {"bounds": "xb"}), y=("y", y, {"bounds": "yb"})
    ).to_dataset()
    dataset["xb"] = ("x", "end"), np.add.outer(x, [0, 30])
    dataset["yb"] = ("y", "end"), np.add.outer(y, [0, -30])
    dataset.to_zarr(folder / "a.zarr", consolidated=False)
    return folder / "a.zarr"


def with_mappings(attrs, **codes):
    def write(folder):
        dataset = cube_with(attrs=attrs, x=EAST[0], y=NORTH[:, 0]).to_dataset()
        mappings = {name: ((), 0, pyproj.CRS(code).to_cf()) for name, code in codes.items()}
        dataset.assign(mappings).to_netcdf(folder / "a.nc")
        return folder / "a.nc"

    return write


def igm_on_a_datum(folder):
    files.write_envi(folder / "a_igm.hdr", np.dstack(ON_ED50), coordinate_system_string=ED50)
    return files.write_envi(folder / "a.hdr", CUBE)


def aviris_3(folder):
    files.write_envi(folder / "AV320231005t181518_L1B_ORT_a1b2c3d4_LOC", np.dstack(ON_WGS84))
    return files.write_envi(folder / "AV320231005t181518_L1B_RDN_3f4aef90_RDN", CUBE)


def geo_points_on_a_datum(folder):
    lon, lat = ON_ED50
    points = [(at[1] + 1.5, at[0] + 1.5, lat[at], lon[at]) for at in ((0, 0), (0, 9), (9, 0))]
    header = {"geo_points": np.ravel(points), "coordinate_system_string": ED50}
    return files.write_envi(folder / "a.hdr", CUBE, **header)


def envi_rpcs(folder):
    lon, lat = ON_WGS84
    offsets = [5, 7, lat[5, 7], lon[5, 7], 0]
    scales = [1, 1, lat[5, 7] - lat[6, 7], lon[5, 8] - lon[5, 7], 1]
    terms = np.eye(20)
    numbers = np.r_[offsets, scales, -terms[2], terms[0], terms[1], terms[0], 0, 0, 0]
    return files.write_envi(folder / "a.hdr", CUBE, rpc_info=numbers)


def geolocation_arrays(folder):
    files.write_geotiff(folder / "places.tif", np.dstack(ON_WGS84))
    tags = {"X_DATASET": "places.tif", "Y_DATASET": "places.tif", "X_BAND": 1, "Y_BAND": 2}
    return tiff_with_tags("GEOLOCATION", **tags)(folder)


@pytest.mark.parametrize(
    "write",
    [
        corners_with_bounds,
        with_mappings({"grid_mapping": "wgs: lat lon utm: x y"}, wgs=4326, utm=UTM),
        with_mappings({}, utm=UTM),
        igm_on_a_datum,
        aviris_3,
        geo_points_on_a_datum,
        envi_rpcs,
        geolocation_arrays,
        lambda folder: files.write_mat(folder / "a.mat", CUBE, lon=ON_WGS84[0], lat=ON_WGS84[1]),
    ],
)
def test_places_in_files(tmp_path, write):
    assert_in_place(opened(write(tmp_path)).description)


def test_band_files_in_different_systems_are_not_stacked(tmp_path):
    for band in range(3):
        grid = {"crs": f"EPSG:{32611 + band // 2}", "transform": TRANSFORM}
        files.write_geotiff(tmp_path / f"b{band}.tif", CUBE[..., band], **grid)
    with pytest.raises(InputError, match="different places"):
        opened(tmp_path)
