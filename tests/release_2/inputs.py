"""The files that the released programs read: the first release's, and lines for `find`."""

from pathlib import Path

import numpy as np
import scipy.io

from release_1 import inputs as first

NM = np.linspace(420, 2400, 40)
SPOTS = {"red paint": (25, 30), "tarp": (10, 12)}
MATERIALS = {
    name: 0.4 + 0.25 * np.sin(NM / (110 + 37 * index) + index)
    for index, name in enumerate([*SPOTS, "slate", "felt"])
}

_random = np.random.default_rng(0)
_ground = np.array([0.2 + 0.1 * np.cos(NM / period) for period in (400, 700, 1100)])
CUBE = _random.dirichlet([2, 2, 2], (40, 44)) @ _ground + _random.normal(0, 0.004, (40, 44, 40))
for _name, _spot in SPOTS.items():
    CUBE[_spot] = 0.8 * MATERIALS[_name] + 0.2 * CUBE[_spot]
CUBE = CUBE.astype("<f4")


def _write_line(name, easting):
    CUBE.tofile(f"{name}.img")
    Path(f"{name}.hdr").write_text(
        "ENVI\nsamples = 44\nlines = 40\nbands = 40\ndata type = 4\ninterleave = bip\n"
        f"byte order = 0\nwavelength units = nm\nwavelength = {{{', '.join(map(str, NM))}}}\n"
        f"map info = {{UTM, 1, 1, {easting}, 4000000, 2, 2, 11, North, WGS-84}}\n"
    )


def _write_library(path, names):
    table = np.column_stack([NM, *(MATERIALS[name] for name in names)])
    header = ",".join(["wavelength (nm)", *names])
    np.savetxt(path, table, delimiter=",", header=header, comments="")


def write_inputs():
    first.write_inputs()
    _write_line("west", 500_000)
    _write_line("east", 501_000)
    _write_library("library.csv", ["red paint", "tarp", "slate"])
    _write_library("others.csv", ["felt"])
    scipy.io.savemat("lines.mat", {"first": CUBE, "second": 2 * CUBE})
    scipy.io.savemat("materials.mat", {"paint": MATERIALS["red paint"], "felt": MATERIALS["felt"]})
    np.savetxt("centres.txt", NM)
    corner = np.zeros((40, 44), np.uint8)
    corner[:2, :2] = 1
    np.save("corner.npy", corner)
