"""What a page needs of one scene beside its table of hits.

The materials store keeps it, so that a campaign's page is made without reading any line again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.table import peaks_of, records
from cubeseek.analysis.report.content import some_samples
from cubeseek.analysis.report.page_data import detailed_rows
from cubeseek.common.arrays import Array
from cubeseek.finding.run import FindRun
from cubeseek.store.arrays import DamagedStoreError, consolidate, read_bundle, write_bundle
from cubeseek.store.pixel_spectra import PixelSpectra, read_pixel_spectra, write_pixel_spectra
from cubeseek.workflow.peak_spectra import read_spectra

GROUP = "context/evidence"


@dataclass(frozen=True, eq=False)
class Evidence:
    outlines: Array  # of the listed hits, in columns and rows from the corner
    doubtful: list[dict[str, Any]]  # the surest unlisted hits of the materials that are possible
    wavelength: Array | None
    library: dict[str, dict[str, Array]]  # samples of each material that is named, on all bands
    spectra: PixelSpectra | None

    def write(self, store: str, zarr_format: int) -> None:
        whole = shapely.to_wkb(shapely.GeometryCollection(list(self.outlines)))
        samples = [spectrum for own in self.library.values() for spectrum in own.values()]
        arrays: dict[str, Array] = {
            "outlines": np.frombuffer(whole, np.uint8),
            "library": np.array(samples, np.float32),
            **({} if self.wavelength is None else {"wavelength": self.wavelength}),
        }
        about = {
            "samples": [[material, list(own)] for material, own in self.library.items()],
            "doubtful": self.doubtful,
        }
        write_bundle(f"{store}/{GROUP}", arrays, about, zarr_format)
        if self.spectra:
            write_pixel_spectra(store, self.spectra, zarr_format)
        consolidate(store)

    @classmethod
    def read(cls, store: str) -> "Evidence":
        bundle = read_bundle(f"{store}/{GROUP}")
        if bundle is None:
            raise DamagedStoreError(f"{store}: lacks {GROUP}. Delete it, and run `find` again.")
        arrays, about = bundle
        samples = iter(arrays["library"])
        return cls(
            shapely.get_parts(shapely.from_wkb(arrays["outlines"].tobytes())),
            about["doubtful"],
            arrays.get("wavelength"),
            {material: dict(zip(names, samples)) for material, names in about["samples"]},
            read_pixel_spectra(store),
        )


def _library(run: FindRun, named: set[Any]) -> dict[str, dict[str, Array]]:
    library = run.library
    spectra = library.others | library.sought
    found = {}
    for contender in run.namer.field.contenders:
        materials = [name for name in contender.materials if name in spectra]
        if contender.name not in named or not materials:
            continue
        names = []
        for material in materials:
            count = len(spectra[material])
            known = library.sample_names.get(material, [])
            numbered = [f"{material} {number + 1}" for number in range(count)]
            names += known if len(known) == count else numbered if count > 1 else [material]
        samples = np.full((len(names), len(library.bands)), np.nan)
        samples[:, library.bands] = np.vstack([spectra[material] for material in materials])
        found[contender.name] = some_samples(names, samples)
    return found


def gather_evidence(run: FindRun, listed: pd.DataFrame, doubtful: pd.DataFrame) -> Evidence:
    hits = pd.concat([listed, doubtful]) if len(doubtful) else listed
    places = peaks_of(hits.iloc[detailed_rows(hits, int(run.library.bands.sum()))])
    return Evidence(
        np.array(run.hits.outlines, object),
        list(records(doubtful)),
        run.cube.description.wavelength,
        _library(run, {*hits["target"], *hits["runner_up"]}),
        read_spectra(run.cube, places) if len(places) else None,
    )
