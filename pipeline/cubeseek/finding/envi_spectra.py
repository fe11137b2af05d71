"""What was sought in one scene, as an ENVI spectral library on its bands."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import count

import numpy as np

from cubeseek.naming.library import Library
from cubeseek.spectra.targets import SceneBands


def _distinct_names(names: list[str]) -> list[str]:
    """The header's lists have no way to quote, so commas and braces go."""
    names = [re.sub(r"[\s,{}]+", " ", name).strip() for name in names]
    totals = Counter(names)

    def numbered(name: str) -> Iterator[str]:
        return (own for number in count(1) if (own := f"{name} {number}") not in totals)

    spare = {name: numbered(name) for name in totals}
    return [name if totals[name] == 1 else next(spare[name]) for name in names]


def envi_library(library: Library, scene: SceneBands) -> tuple[bytes, bytes]:
    """Its values, and its header. A material's samples are numbered after its name."""
    others = {f"other: {name}": own for name, own in library.others.items()}
    spectra = library.sought | others
    for name, review in library.reviews.items():
        spectra |= {f"{name} kept": review.kept, f"other: not {name}": review.rejected}
    names = _distinct_names([name for name, own in spectra.items() for _ in own])
    fields: dict[str, object] = {
        "description": "{The spectra that cubeseek sought}",
        "samples": library.bands.sum(),
        "lines": len(names),
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Spectral Library",
        "data type": 4,
        "interleave": "bsq",
        "byte order": 0,
        "wavelength units": "Unknown" if scene.wavelength is None else "Nanometers",
        "spectra names": "{\n " + ",\n ".join(names) + "}",
    }
    for key, nm in (("wavelength", scene.wavelength), ("fwhm", scene.fwhm)):
        if nm is not None:
            fields[key] = "{\n " + ",\n ".join(f"{each:.9g}" for each in nm[library.bands]) + "}"
    header = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())
    return np.vstack(list(spectra.values())).astype("<f4").tobytes(), header.encode()
