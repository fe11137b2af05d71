"""How much of a file is read for an area of a hundredth of it."""

import gc
import os
from functools import cache
from pathlib import Path

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from fsspec.implementations.local import LocalFileSystem

import cubeseek
from cube_files import labelled, write_envi
from cubeseek.engine import area_copy
from surveys import LIBRARY, NM, centres, ground, placed

SHAPE = (1200, 48)
SIDE = 24  # pixels, of a square area
MIDDLE = (605, 22)
FEATURES = {"long": (1700, 2400)}


class CountedFiles(LocalFileSystem):
    """Local files behind a URL, so that they are fetched as a bucket's are."""

    protocol = "counted"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("counted://"))

    def cat_file(self, *arguments, **options):
        content = super().cat_file(*arguments, **options)
        sizes.append(len(content))
        return content


sizes = []
fsspec.register_implementation("counted", CountedFiles, clobber=True)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Gives a line's URL, its size in bytes, and the bounds of an area in it."""
    folder = tmp_path_factory.mktemp("lines")
    cube = ground(SHAPE).astype("f4")

    @cache
    def written(layout, turn):
        transform = placed(500_000, 4_000_000, turn)
        path = folder / f"{layout}{turn}.{'zarr' if layout == 'zarr' else 'img'}"
        if layout == "zarr":
            stored = labelled(cube, NM, crs="EPSG:32611", transform=transform).to_dataset()
            stored["reflectance"].encoding["chunks"] = (16, 24, len(NM))
            stored.to_zarr(path, mode="w", zarr_format=2)
        else:
            place = ["UTM", 1, 1, 500_000, 4_000_000, 2, 2, 11, "North", "WGS-84"]
            write_envi(path, cube, layout, wavelength=NM, map_info=[*place, f"rotation={turn}"])
        files = [file for file in (path, *path.rglob("*")) if file.is_file()]
        x, y = (each[MIDDLE] + 0.5 for each in centres(transform, SHAPE))
        bounds = (x - SIDE, y - SIDE, x + SIDE, y + SIDE)
        return f"counted://{path}", sum(file.stat().st_size for file in files), bounds

    return written


@pytest.fixture(autouse=True)
def temporary(command):
    os.mkdir("temporary")
    sizes.clear()
    with dask.config.set({"temporary-directory": os.path.abspath("temporary")}):
        yield Path("temporary")


@pytest.mark.parametrize("turn", [0, 30])
@pytest.mark.parametrize("layout", ["bil", "bsq", "bip", "zarr"])
def test_a_hundredth_of_a_line_takes_under_a_twentieth_of_its_bytes(line, layout, turn):
    url, size, bounds = line(layout, turn)
    scores = cubeseek.detect(url, method="ace", target_pixels={"picked": [MIDDLE]}, area=bounds).ace
    assert np.isfinite(scores.values).sum() == pytest.approx(np.prod(SHAPE) / 100, rel=0.01)
    assert 0.01 <= sum(sizes) / size < 0.05


@pytest.mark.filterwarnings("ignore:the line has a signal-to-noise")
@pytest.mark.parametrize("run", ["find", "absorptions on a cluster"])
def test_every_kind_of_run_reads_it_once_and_leaves_no_copy(line, run, temporary):
    url, size, bounds = line("bil", 30)
    if run == "find":
        cubeseek.find(url, LIBRARY, area=bounds, output="found")
    else:
        with Client(processes=False, n_workers=1, dashboard_address=None):
            cubeseek.absorptions(url, FEATURES, area=bounds, output="a.zarr")
    assert 0.01 <= sum(sizes) / size < 0.05
    gc.collect()
    assert not list(temporary.glob("cubeseek-*")) and not list(Path().glob("*.partial"))


def test_the_copy_changes_no_score_and_may_be_lost(line, temporary, monkeypatch):
    url, _, bounds = line("zarr", 30)
    monkeypatch.setattr("cubeseek.engine.cube.SWEEP_BYTES", 1)  # a part for each chunk
    monkeypatch.setattr("cubeseek.engine.bad_bands_and_padding.WHOLE_VALUES", 0)
    lazy = cubeseek.detect(url, LIBRARY, "ace", area=bounds).ace
    copied = lazy.compute()
    files = list(temporary.glob("cubeseek-*/*"))
    assert len(files) > 4
    os.truncate(files[0], 100)
    files[1].unlink()
    xr.testing.assert_equal(lazy.compute(), copied)
    monkeypatch.setattr(area_copy, "MOST_BYTES", 0)
    xr.testing.assert_equal(cubeseek.detect(url, LIBRARY, "ace", area=bounds).ace, copied)
