"""What a page needs of one scene beside its table of hits.

The materials store keeps it, so that a campaign's page is made without reading any line again.
"""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.table import peaks_of, records
from cubeseek.analysis.report.page_data import detailed_rows
from cubeseek.common.arrays import Array
from cubeseek.finding.run import Named, Row
from cubeseek.store.arrays import DamagedStoreError, consolidate, read_bundle, write_bundle
from cubeseek.store.pixel_spectra import PixelSpectra, read_pixel_spectra, write_pixel_spectra
from cubeseek.workflow.peak_spectra import REACH, Extents, read_spectra

GROUP = "context/evidence"


@dataclass(frozen=True, eq=False)
class Evidence:
    outlines: Array  # of the listed hits, in columns and rows from the corner
    doubtful: list[dict[str, Any]]  # the surest unlisted hits of the materials that are possible
    wavelength: Array | None
    library: dict[str, dict[str, Array]]  # samples of each material that is named, on all bands
    spectra: PixelSpectra | None
    rows: list[Row] = field(default_factory=list)  # to list the claims again; none in format 1

    def write(self, store: str, zarr_format: int) -> None:
        whole = shapely.to_wkb(shapely.GeometryCollection(list(self.outlines)))
        samples = [spectrum for own in self.library.values() for spectrum in own.values()]
        arrays: dict[str, Array] = {
            "outlines": np.frombuffer(whole, np.uint8),
            "library": np.array(samples, np.float32),
            "rows": np.frombuffer(json.dumps(self.rows).encode(), np.uint8),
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
            json.loads(arrays["rows"].tobytes()) if "rows" in arrays else [],
        )


def _extents(picked: list[str], hits: pd.DataFrame, outlines: list[Any], places: Array) -> Extents:
    """Of picks' hits. The strongest pixel of one is its least typical, so a review needs more."""
    wanted = set(map(tuple, places.tolist()))
    steps = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1)
    extents = {}
    for name, (row, column), outline in zip(hits["target"], peaks_of(hits).tolist(), outlines):
        if name in picked and (row, column) in wanted:
            near = steps + np.c_[[row, column]]
            extents[row, column] = near[:, shapely.contains_xy(outline, *(near[::-1] + 0.5))]
    return extents


def gather_evidence(
    named: Named, outlines: list[Any], listed: pd.DataFrame, doubtful: pd.DataFrame, seen: set[str]
) -> Evidence:
    """seen: the names that are at least possible, which another confidence may list."""
    hits = pd.concat([listed, doubtful]) if len(doubtful) else listed
    places = peaks_of(hits.iloc[detailed_rows(hits, len(named.attributes["bands_used"]))])
    shown = {*seen, *hits["target"], *hits["runner_up"]}
    extents = _extents(named.attributes.get("picked", []), listed, outlines, places)
    return Evidence(
        np.array(outlines, object),
        list(records(doubtful)),
        named.cube.description.wavelength,
        {name: specimens for name, specimens in named.library.items() if name in shown},
        read_spectra(named.cube, places, extents) if len(places) else None,
        named.rows,
    )
