"""Seeded fuzzing of the parsers written here: a damaged file is read or refused, and nothing else.

For a long run, set CUBESEEK_MUTATIONS. The tests of spectra have a file like this one.
"""

import contextlib
import json
import os
import random

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import FWHM, SHAPE, WAVELENGTH, opened, small_cube, stored

import cube_files as files
from cubeseek import InputError, open_targets
from cubeseek.common.geo.grid import Grid
from cubeseek.readers.masks.marks import marked_pixels

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("CUBESEEK_MUTATIONS", 40))
CUBE = small_cube(shape=(3, 4, 6))
WORDS = [b"", b",", b"{", b"}", b"=", b"\n", b"-", b"0", b"nan", b"1e999", b"9" * 30, b'"', b"null"]


def mutated(data, rng, is_text):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data))
        if is_text:
            data = data[:at] + rng.choice(WORDS) + data[at + rng.choice([0, 1, 1, 4]) :]
        else:  # in place, or every later size and offset would be wrong and end the parse
            byte = rng.choice([0, 1, 2, 5, 14, 127, 255, rng.randrange(256)])
            data = data[:at] + bytes([byte]) + data[at + 1 :]
    return data[: rng.randrange(len(data))] if rng.random() < 0.05 else data


def matlab(**options):
    def write(folder):
        variables = {"roof": FWHM / 30, "map": CUBE[..., 0] > 4000, "title": "north"}
        if not options.get("format"):
            variables |= {
                "site": {"cube": CUBE, "wavelength": WAVELENGTH},
                "names": np.array(["a", "bc"], object),
                "thin": scipy.sparse.csc_array(np.eye(3)),
            }
        scipy.io.savemat(folder / "a.mat", variables, **options)
        return folder / "a.mat"

    return write


def envi(**header):
    lists = {"wavelength": WAVELENGTH, "fwhm": FWHM, "bbl": [1] * 6, "data_ignore_value": -1}
    return lambda folder: files.write_envi(folder / "a.hdr", CUBE, **lists, **header)


def desis(folder):
    files.write_desis(folder, CUBE, WAVELENGTH)
    return next(folder.glob("*.xml"))


def rois(folder):
    (folder / "a.txt").write_text(
        "; File Dimension: 11 x 13\n; ROI name: roof\n; ROI npts: 2\n; ID X Y\n1 3 2\n2 4 2\n"
    )
    return folder / "a.txt"


def enmap_box(folder):
    profile = {"x": [400, 500, 600], "xUnit": "nm", "y": [0.1, 0.2, 0.3], "bbl": [1, 1, 0]}
    library = {"features": [{"properties": {"name": "roof", "profiles": profile}}]}
    (folder / "a.geojson").write_text(json.dumps(library))
    return folder / "a.geojson"


def as_cube(path):
    stored(opened(path))


def as_marks(path):
    marked_pixels(str(path), SHAPE[:2], Grid())


CASES = {
    "matlab 5": (matlab(), [as_cube, open_targets, as_marks]),
    "matlab 7": (matlab(do_compression=True), [as_cube, open_targets]),
    "matlab 4": (matlab(format="4"), [open_targets, as_marks]),
    "envi utm": (
        envi(
            map_info="{UTM, 1, 1, 5e5, 4e6, 2, 2, 11, North, WGS-84, units=Meters, rotation=9}",
            data_reflectance_gain_values=[0.5] * 6,
        ),
        [as_cube],
    ),
    "envi points": (envi(geo_points=[1, 1, 40, 9, 4, 1, 40, 9.1, 1, 3, 39.9, 9]), [as_cube]),
    "desis": (desis, [as_cube]),
    "envi rois": (rois, [as_marks]),
    "enmap-box": (enmap_box, [open_targets]),
}


@pytest.mark.parametrize("case", CASES)
def test_damage_is_read_or_refused(tmp_path, case):
    write, readers = CASES[case]
    path = write(tmp_path)
    whole = path.read_bytes()
    readers[0](path)
    rng = random.Random(case)
    survived = 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(whole, rng, is_text=path.suffix != ".mat"))
        for read in readers:
            with contextlib.suppress(InputError):
                read(path)
                survived += 1
    assert survived < ROUNDS * len(readers)
