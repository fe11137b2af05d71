"""`mosaic` beside gdalwarp and gdaladdo, as a survey grows, and with its lines far apart.

The peers must be on the PATH. Each line is the same made-up findings, in another place.
It takes about three minutes on two cores.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import zoom

from benchmarks.measuring import CUBESEEK, heading, row, run, run_chosen, scratch
from cubeseek.store.arrays import StoredArray
from cubeseek.store.claims import NO_DATA
from surveys import files_of, placed, store_findings

SHAPE = (16_700, 600)
TURN = 12  # degrees from north
STEP = 920  # metres east to the next line, which overlaps a quarter of it
NAMES = [f"mineral {number}" for number in range(1, 21)]
MAPS = {"material": NO_DATA, "confidence": np.nan, "fill": np.nan}


def _place(number, apart=STEP):
    return placed(300_000 + apart * number, 4_000_000, TURN)


def _store_first_line(folder):
    """Patches cover a twentieth of it, and one pixel in a thousand is a lone hit."""
    rng = np.random.default_rng(0)
    coarse = np.divide(SHAPE, 20).astype(int)
    is_hit = (zoom(rng.normal(size=coarse), 20, order=1) > 1.1) | (rng.random(SHAPE) < 0.001)
    codes = np.kron(rng.integers(1, len(NAMES) + 1, coarse), np.ones((20, 20), int)) * is_hit
    store_findings(folder / "first", codes, _place(0), NAMES, rng.uniform(0.9, 0.99, SHAPE))
    place = {"height": SHAPE[0], "width": SHAPE[1], "crs": "EPSG:32611", "transform": _place(0)}
    for name, nodata in MAPS.items():
        values = StoredArray(f"{folder}/first/materials.zarr/{name}").read()
        profile = {"count": 1, "dtype": values.dtype, "nodata": nodata, "compress": "zstd"}
        with rasterio.open(folder / f"{name}.tif", "w", tiled=True, **place, **profile) as file:
            file.write(values, 1)


def moved_copy(findings, number, apart=STEP):
    """Its chunks are links to those of the findings."""
    line = findings.with_name(f"line_{number}_{apart}")
    if not line.exists():
        shutil.copytree(findings, line, copy_function=os.link)
        root = line / "materials.zarr/zarr.json"
        about = json.loads(root.read_text())
        moved = {"spatial:transform": _place(number, apart)[:6], "fingerprint": line.name}
        about["attributes"] |= moved
        root.unlink()
        root.write_text(json.dumps(about))
    return line


@contextmanager
def _survey():
    with scratch(3) as folder:
        _store_first_line(folder)
        yield folder


def _measured(*commands):
    """Their seconds, CPU seconds and highest memory."""

    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = used()
    usages = [run(*command) for command in commands]
    return sum(each.seconds for each in usages), used() - start, max(each.memory for each in usages)


def _command(folder, count, *options, apart=STEP):
    lines = [moved_copy(folder / "first", number, apart) for number in range(count)]
    return (*CUBESEEK, "mosaic", *lines, "-o", folder / "survey.zarr", "--memory", "2GB", *options)


def _mosaic(folder, count, *options, apart=STEP):
    return _measured(_command(folder, count, *options, apart=apart))


def _kill_half_way(folder, count, blocks):
    with subprocess.Popen(_command(folder, count), stdout=subprocess.DEVNULL) as process:
        while len(list(folder.glob("survey.zarr.partial/stages/blocks/*"))) < blocks / 2:
            if process.poll() is not None:
                sys.exit("The mosaic ended before it could be killed.")
            time.sleep(0.1)
        process.kill()


def _gdal(folder, count):
    """At its quickest: nearest neighbours, which lose lone hits, and all the cores."""
    commands = []
    shared = ("-q", "--config", "GDAL_CACHEMAX=1000", "--config", "GDAL_NUM_THREADS=ALL_CPUS")
    options = ("TILED=YES", "COMPRESS=ZSTD", "ZSTD_LEVEL=1", "SPARSE_OK=YES", "BIGTIFF=YES")
    creating = [word for option in options for word in ("-co", option)]
    for name in MAPS:
        images = [folder / f"{name}_{number}.tif" for number in range(count)]
        for number, image in enumerate(images):
            with rasterio.open(shutil.copy(folder / f"{name}.tif", image), "r+") as file:
                file.transform = _place(number)
        whole = folder / f"{name}_mosaic.tif"
        warping = ("-overwrite", "-multi", "-r", "near", "-tr", 2, 2, "-tap")
        commands.append(("gdalwarp", *shared, *warping, *creating, *images, whole))
        quick = ("--config", "ZSTD_LEVEL_OVERVIEW=1")
        commands.append(("gdaladdo", *shared, *quick, "-r", "nearest", whole))
    return _measured(*commands)


def _show(label, usage, beside, store=None):
    files = [path for path in Path(store).rglob("*") if path.is_file()] if store else []
    size = f"{sum(path.stat().st_size for path in files) / 1e6:.1f} MB in {len(files):,} files"
    ratios = (f"{own / other:.2f}" for own, other in zip(usage[:2], beside))
    figures = (f"{usage[0]:.1f}", f"{usage[1]:.1f}", f"{usage[2] / 1e9:.2f}")
    row(label, *figures, *ratios, size if store else "")


def _heading(title):
    heading(title, "Seconds", "CPU seconds", "GB", "Time over the first's", "CPU likewise", "Store")


def against_gdal():
    if not shutil.which("gdalwarp"):
        sys.exit("This needs gdalwarp and gdaladdo on the PATH.")
    with _survey() as folder:
        store = folder / "survey.zarr"
        _heading(run("gdalwarp", "--version").output.split(",")[0])
        peer = _gdal(folder, 20)
        _show("gdalwarp and gdaladdo, 20 lines", peer, peer)
        _show("mosaic, 20 lines", _mosaic(folder, 20), peer, store)
        added, grown = _mosaic(folder, 21), files_of(store)
        _heading("Growth")
        whole, fresh = _mosaic(folder, 21, "--overwrite"), files_of(store)
        _show("21 lines afresh", whole, whole, store)
        _show("The 21st added to 20", added, whole)
        shutil.rmtree(store)
        _kill_half_way(folder, 21, sum(name.startswith("0/line/c/") for name in fresh))
        _show("Run again after a kill half way", _mosaic(folder, 21), whole)
        if not grown == fresh == files_of(store):
            sys.exit("The grown or the resumed store differs from the fresh one.")
        print("\nThe grown and the resumed store are the fresh one, byte for byte.")
        _heading("Two lines")
        near = _mosaic(folder, 2, "--overwrite", apart=2 * STEP)
        _show("Side by side", near, near, store)
        _show("500 km apart", _mosaic(folder, 2, "--overwrite", apart=500_000), near, store)


def ten_times():
    with _survey() as folder:
        _heading("Lines")
        few = _mosaic(folder, 4)
        _show(4, few, few, folder / "survey.zarr")
        _show(40, _mosaic(folder, 40, "--overwrite"), few, folder / "survey.zarr")


if __name__ == "__main__":
    run_chosen(against_gdal, ten_times)
