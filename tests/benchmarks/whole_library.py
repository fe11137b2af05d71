"""`find` with all of the USGS's library, from file to folder, against `tetracorderp`."""

import os
import shutil
import sys

import numpy as np

import cubeseek
from accuracy import tetracorder
from benchmarks.measuring import CUBESEEK, data_folder, heading, row, run, scratch

TILINGS = ((1, 1), (8, 6))  # 4,500 and 216,000 pixels
TURNS = (3, 1)  # of each, after a first run that keeps the library in the cache. The best counts.
ITS_SCRIPT = f"""
import sys, numpy, tetracorderp
given = numpy.load(sys.argv[1])
done = tetracorderp.GroupEvaluator(given["cube"], given["nm"] / 1000, {tetracorder.BAND_WIDTH})
assert done.group_winners
"""


def write_tiled(folder, tiling):
    """The Cuprite crop, as ENVI for `find` and as arrays for the peer, which reads no cube."""
    crop = cubeseek.open_cube(data_folder() / "scenes/cuprite/cuprite_crop.hdr").sortby(
        "wavelength"
    )
    cube, nm = np.tile(crop.values, (*tiling, 1)).astype("<f4"), crop["wavelength"].values
    np.savez(folder / "cuprite.npz", cube=cube, nm=nm)
    cube.tofile(folder / "cuprite.img")
    (folder / "cuprite.hdr").write_text(
        "ENVI\nlines = {}\nsamples = {}\nbands = {}\n".format(*cube.shape)
        + "data type = 4\ninterleave = bip\nbyte order = 0\nwavelength units = nm\n"
        + f"wavelength = {{{', '.join(map(str, nm))}}}\n"
    )
    return cube.shape[0] * cube.shape[1]


def find(folder):
    shutil.rmtree(folder / "found", ignore_errors=True)
    usgs = data_folder() / "spectra/s07_AV95_envi.sli"
    return run(*CUBESEEK, "find", folder / "cuprite.hdr", "-t", usgs, "-o", folder / "found")


def peer(folder):
    return run(sys.executable, "-c", ITS_SCRIPT, folder / "cuprite.npz")


if __name__ == "__main__":
    if not tetracorder.IS_INSTALLED:
        sys.exit(tetracorder.MISSING)
    heading("Pixels", "First run", "`find`, s", "`tetracorderp`, s", "Ratio", "GB", "Its GB")
    with scratch(gigabytes=1) as folder:
        write_tiled(folder, TILINGS[0])
        os.environ["CUBESEEK_CACHE"] = ""
        find(folder)  # It may compile.
        for tiling, count in zip(TILINGS, TURNS):
            pixels = write_tiled(folder, tiling)
            os.environ["CUBESEEK_CACHE"] = str(folder / f"cache{pixels}")
            first = find(folder)
            turns = [(find(folder), peer(folder)) for _ in range(count)]
            own, its = (min(usages) for usages in zip(*turns))
            times = (f"{each.seconds:.1f}" for each in (first, own, its))
            memories = (f"{each.memory / 1e9:.2f}" for each in (own, its))
            row(f"{pixels:,}", *times, f"{its.seconds / own.seconds:.1f}×", *memories)
