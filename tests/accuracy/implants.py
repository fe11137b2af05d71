"""Real ground, and USGS minerals to implant in it. What is implanted is never what is given."""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.io
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import cubeseek

# The sensors' bands, from 1, that the files leave out.
SAN_DIEGO_GAPS = np.r_[1:7, 33:36, 97, 107:114, 153:167, 221:225]
HYDICE_GAPS = np.r_[1:5, 76, 87, 101:112, 136:154, 198:211]
# HYDICE's file has no wavelengths. These follow from its red edge and its bands of water vapour.
HYDICE_NM = {
    1: 400,
    35: 550,
    55: 705,
    76: 940,
    87: 1130,
    101: 1340,
    136: 1800,
    153: 1990,
    210: 2500,
}
WATER_VAPOUR = ((1345, 1425), (1800, 1960))


class Ground(NamedTuple):
    name: str
    cube: np.ndarray  # reflectance
    wavelength: np.ndarray


@cache
def usgs(data):
    return cubeseek.open_targets(data / "spectra/s07_AV95_envi.sli").spectra


def aviris_wavelengths(data, gaps=()):
    """In the sensor's order, which steps back where its spectrometers overlap."""
    header = (data / "spectra/s07_AV95_envi.hdr").read_text(errors="replace")
    listed = re.search(r"^wavelength\s*=\s*\{([^}]*)", header, re.MULTILINE)[1]
    return np.delete(1000 * np.array(listed.split(","), float), np.asarray(gaps, int) - 1)


def minerals(data, wavelength):
    """Each material's samples as (sample, band), with one absolute reflectance for each sample."""
    samples = defaultdict(dict)
    for spectrum in usgs(data):
        material, sample, *rest = spectrum.name.split()
        known = np.isfinite(spectrum.values)
        if material.istitle() and material.isalpha() and rest[-1:] == ["AREF"]:
            order = np.argsort(spectrum.wavelength[known])
            nm, values = spectrum.wavelength[known][order], spectrum.values[known][order]
            if nm[0] < 440 and nm[-1] > 2460 and values.min() > 0 and re.search(r"\d", sample):
                # Grain sizes of one sample are numbered after a full stop.
                samples[material].setdefault(
                    sample.split(".")[0], np.interp(wavelength, nm, values)
                )
    return {material: np.array(list(own.values())) for material, own in samples.items()}


def _ground(name, cube, wavelength):
    clear = (wavelength > 440) & (wavelength < 2450) & np.isfinite(cube).all(axis=(0, 1))
    for low, high in WATER_VAPOUR:
        clear &= (wavelength < low) | (wavelength > high)
    return Ground(name, cube[..., clear].astype(np.float64), wavelength[clear])


def opened_ground(name, path):
    cube = cubeseek.open_cube(path)
    cube = cube[..., cube.good.values]
    return _ground(name, cube.values, cube.wavelength.values)


@cache
def grounds(data):
    """By name."""
    scenes = data / "scenes"
    san_diego = aviris_wavelengths(data, SAN_DIEGO_GAPS)
    jasper = scipy.io.loadmat(scenes / "areas/jasper_ridge.mat")
    jasper_bands = jasper["aviris_bands"].ravel().astype(int) - 1
    found = [
        *(
            _ground(f"San Diego {n}", scipy.io.loadmat(path)["data"] / 1e4, san_diego)
            for n, path in enumerate(sorted(scenes.glob("sandiego_?.mat")), 1)
        ),
        _ground("Jasper Ridge", jasper["data"] / 1e4, aviris_wavelengths(data)[jasper_bands]),
        opened_ground("Cuprite", scenes / "cuprite/cuprite_crop.hdr"),
        opened_ground("Potsdam", data / "formats/enmap_potsdam_tile_128_96.tif"),
        opened_ground("NEON", data / "formats/neon_aop_ex.h5"),
    ]
    return {ground.name: ground for ground in found}


@cache
def hydice_ground(data):
    bands = np.setdiff1d(np.arange(1, 211), HYDICE_GAPS)
    wavelength = np.interp(bands, list(HYDICE_NM), list(HYDICE_NM.values()))
    cube = cubeseek.open_cube(data / "scenes/hydice_urban.mat").values
    return _ground("HYDICE", cube / 1000, wavelength)


def band_noise(cube):
    """Each band's deviation from what the others predict for it."""
    pixels = cube.reshape(-1, cube.shape[2])
    freedom = len(pixels) - cube.shape[2]
    return 1 / np.sqrt(freedom * np.diag(np.linalg.pinv(pixels.T @ pixels, hermitian=True)))


def as_seen(sample, rng):
    """Dimmed or brightened, with 1 % of calibration error."""
    error = gaussian_filter1d(rng.normal(size=len(sample)), 1)
    return sample * rng.uniform(0.7, 1.1) * (1 + 0.01 * error / error.std())


def implant(cube, spectrum, fill, noise, rng):
    """In place, by the replacement model. The noise that mixing takes away is put back."""
    share = fill[fill > 0][:, None]
    lost = np.sqrt(share * (2 - share)) * noise * rng.normal(size=(len(share), len(noise)))
    cube[fill > 0] += share * (spectrum - cube[fill > 0]) + lost


def with_wavelengths(cube, wavelength):
    coordinates = {"wavelength": ("band", wavelength, {"units": "nm"})}
    return xr.DataArray(cube.astype(np.float32), coordinates, ("y", "x", "band"))
