"""Past a stated limit, a file is refused before any of its values is read."""

import numpy as np
import pytest
import scipy.io
import xarray as xr
from reading import SHAPE, opened, small_cube

import cube_files as files
from cubeseek import InputError
from cubeseek.common import limits
from cubeseek.common.geo.grid import Grid
from cubeseek.common.matlab import files as matlab_files
from cubeseek.readers.masks.layers import open_layer

CUBE = small_cube()
IMAGES = {f"b{band}": CUBE[..., band] for band in range(SHAPE[2])}


def test_too_many_files_to_stack(tmp_path):
    """They are empty, so opening any would give another refusal."""
    for band in range(limits.BANDS + 1):
        (tmp_path / f"b{band}.tif").touch()
    with pytest.raises(InputError, match=r"5,001 images .* limit of 5,000"):
        opened(tmp_path)


def netcdf_variables(folder):
    xr.Dataset({name: (("y", "x"), each) for name, each in IMAGES.items()}).to_netcdf(
        folder / "a.nc"
    )
    return folder / "a.nc"


@pytest.mark.parametrize(
    "write",
    [
        lambda at: files.write_tiff_pages(at / "a.tif", CUBE),
        lambda at: files.write_mat(at / "a.mat", **IMAGES),
        lambda at: files.write_mat73(at / "a.mat", **IMAGES),
        netcdf_variables,
    ],
)
def test_too_many_pages_or_variables_to_stack(tmp_path, monkeypatch, write):
    path = write(tmp_path)
    monkeypatch.setattr(limits, "BANDS", 6)
    assert opened(path).description.shape == SHAPE
    monkeypatch.setattr(limits, "BANDS", 5)
    with pytest.raises(InputError, match=r"has 6 (pages|images).* limit of 5"):
        opened(path)


def test_too_many_hdf5_variables_are_refused_before_xarray_reads_them(tmp_path, monkeypatch):
    path = netcdf_variables(tmp_path)
    monkeypatch.setattr(limits, "BANDS", 5)
    monkeypatch.delattr(xr, "open_groups")
    with pytest.raises(InputError, match="limit of 5 bands"):
        opened(path)


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_too_many_matlab_variables(tmp_path, monkeypatch, version):
    path = tmp_path / "a.mat"
    if version == "7.3":
        files.write_mat73(path, **IMAGES)
    else:
        scipy.io.savemat(path, IMAGES, format=version)
    monkeypatch.setattr(matlab_files, "MOST_VARIABLES", 5)
    with pytest.raises(InputError, match="limit of 5 variables"):
        opened(path)


def test_too_large_an_array_in_a_matlab_v5_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WHOLE_ARRAY_BYTES", CUBE.nbytes - 1)
    with pytest.raises(InputError, match=r"Save it with -v7\.3"):
        opened(files.write_mat(tmp_path / "a.mat", CUBE))


@pytest.mark.parametrize("name", ["a.shp", "a.dbf", "a.gpkg", "a.kml", "a.geojson", "a.csv"])
def test_too_large_a_file_of_marks(tmp_path, name):
    is_text = name.endswith((".geojson", ".csv"))
    limit = limits.VECTOR_BYTES if is_text else limits.GIS_BYTES
    for part in ("a.shp", "a.shx", name):
        (tmp_path / part).write_bytes(b"1")
    with open(tmp_path / name, "r+b") as file:
        file.truncate(limit + 1)  # takes no room on disk
    with pytest.raises(InputError, match=f"{limit // 2**20} MB"):
        open_layer(str(tmp_path / name.replace(".dbf", ".shp")), SHAPE[:2], Grid())


def test_too_large_an_xml_beside_an_image(tmp_path):
    image = files.write_desis(tmp_path, CUBE, np.arange(400, 1000, 100))
    with open(next(tmp_path.glob("*.xml")), "r+b") as file:
        file.truncate(limits.HEADER_BYTES + 1)
    with pytest.raises(InputError, match="16 MB"):
        opened(image)
