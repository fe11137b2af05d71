"""Each format's peak memory from file to result, for a line and for one ten times as long."""

import numpy as np

import cube_files as files
from benchmarks.measuring import CUBESEEK, heading, row, run, scratch

ROWS = 1024
COLUMNS = 384
NM = np.linspace(400.0, 2400, 36)


def _counts(rows):
    return np.random.default_rng(0).integers(500, 5000, (rows, COLUMNS, NM.size), np.int16)


def _lon_lat(cube):
    rows, columns = np.indices(cube.shape[:2])
    return 10 + 3e-4 * columns + 1e-5 * rows, 50 - 3e-4 * rows


def _aviris_netcdf(folder, cube):
    swath = ("lines", "samples")
    places = {name: (swath, values, {}) for name, values in zip(("lon", "lat"), _lon_lat(cube))}
    bands = {"radiance": (("wavelength", *swath), cube.transpose(2, 0, 1), {})}
    return files.write_groups(folder / "a.nc", {"": places, "radiance": bands})


def _envi_with_igm(folder, cube):
    files.write_envi(folder / "a_igm.hdr", np.dstack(_lon_lat(cube)))
    return files.write_envi(folder / "a.hdr", cube)


def _vrt(folder, cube):
    files.write_geotiff(folder / "a.tif", cube)
    bands = [("a.tif", band, None) for band in range(1, NM.size + 1)]
    return files.write_vrt(folder / "a.vrt", bands, cube.shape)


WRITERS = {
    "Tanager": lambda at, cube: files.write_tanager(at / "a.h5", cube, NM),
    "PACE L1B": lambda at, cube: files.write_pace_l1b(at / "a.nc", cube, NM, _lon_lat(cube)),
    "PACE L2": lambda at, cube: files.write_pace(at / "a.nc", cube, NM, _lon_lat(cube)),
    "EnMAP": lambda at, cube: files.write_enmap(at, cube, NM, 8.0),
    "DESIS": lambda at, cube: files.write_desis(at, cube, NM),
    "AVIRIS netCDF": _aviris_netcdf,
    "ENVI with an IGM": _envi_with_igm,
    "VRT": _vrt,
    "A file for each band": lambda at, cube: files.write_band_files(at / "bands", cube),
    "A page for each band": lambda at, cube: files.write_tiff_pages(at / "a.tif", cube),
    "A struct of MATLAB v7.3": lambda at, cube: files.write_mat73(at / "a.mat", **{"a/Data": cube}),
}


def _peak_memory(write, cube):
    with scratch(gigabytes=2) as folder:
        options = ("--target-pixel", "5,5", "-m", "sam", "-o", folder / "a.zarr")
        return run(*CUBESEEK, "detect", write(folder, cube), *options).memory


if __name__ == "__main__":
    heading("Format", "MB, short", "MB, long", "Ratio")
    cubes = _counts(ROWS), _counts(10 * ROWS)
    for name, write in WRITERS.items():
        short, long = (_peak_memory(write, cube) for cube in cubes)
        row(name, f"{short / 1e6:.0f}", f"{long / 1e6:.0f}", f"{long / short:.2f}")
