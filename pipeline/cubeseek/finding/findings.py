"""What `cubeseek.find` gives: a view of its folder."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from cubeseek.common.locations import PathLike, absolute, filesystem
from cubeseek.finding import folder as files
from cubeseek.finding.summary import summary_table
from cubeseek.store.materials_store import KIND
from cubeseek.store.workspace import building

if TYPE_CHECKING:
    import xarray as xr

SHOWN = ("material", "status", "confidence", "hits", "pixels", "area_m2", "smallest_fill", "note")


def _copy(source: str, target: str) -> None:
    """One file, between any two file systems."""
    origin, path = filesystem(source)
    destination, copy = filesystem(target)
    destination.pipe_file(copy, origin.cat_file(path))


class Findings:
    """Which materials a scene holds, where, and how surely.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each `material`. Its `status` is found, possible or not found, and `confidence`
        is that of its surest hit. `smallest_fill` is the least share of one lone pixel at which it
        would have been found nine times in ten; a patch may be found at less. Where that is
        missing, "not found" is no verdict, and `note` says why. `samples` names the spectra that
        stood for it.
    hits : pandas.DataFrame
        A row for each hit, the surest first: the columns of `objects`, and `confidence`,
        `runner_up`, `runner_up_confidence` and `area_m2`. For several scenes, also `scene` and
        `seen_in`.
    maps : xarray.Dataset
        Lazy (y, x) maps of the hits' `material`, `confidence` and `fill`. Value 1 of `material` is
        the first name in `maps.attrs["materials"]`. For several scenes, a dict of such Datasets.
    scenes : pandas.DataFrame or None
        For several scenes, a row for each, with its `status` and any `error`.
    inferences : list of str
        What was worked out about the scene and the library.
    """

    def __init__(self, folder: str) -> None:
        self._folder = folder
        about, self.hits = files.read_tables(folder)
        self.summary = summary_table(about["materials"])
        self.summary.attrs["least_confidence"] = about["least_confidence"]
        self.scenes = pd.DataFrame(about["scenes"]) if "scenes" in about else None
        self.inferences: list[str] = about.get("inferences", [])

    @property
    def _parts(self) -> list[str]:
        """The folders of the scenes that were searched."""
        if self.scenes is None:
            return []
        return list(self.scenes["folder"][self.scenes["status"] != "failed"])

    @cached_property
    def maps(self) -> "xr.Dataset | Any":
        from cubeseek.workflow.lazy.materials import lazy_materials

        if self.scenes is None:
            return lazy_materials(f"{self._folder}/{files.STORE}")
        return {
            name: lazy_materials(f"{self._folder}/{name}/{files.STORE}") for name in self._parts
        }

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the summary, the hits, the maps and the report, as the command does.

        Parameters
        ----------
        folder
            A folder or URL. Other files in it are left alone.
        overwrite
            Replace those of an earlier `find`.
        """
        target = absolute(folder)
        inputs = [f"{self._folder}/{name}" for name in (files.STORE, *files.OF_ONE_SCENE)]
        if self.scenes is None:
            files.check_folder(target, overwrite, inputs)
            self._save_scene(self._folder, target)
            return
        files.check_files(target, files.OF_ALL_SCENES, overwrite, inputs)
        for name in self._parts:
            files.check_folder(f"{target}/{name}", overwrite, inputs)
        for name in self._parts:
            self._save_scene(f"{self._folder}/{name}", f"{target}/{name}")
        self._save_files(self._folder, target, files.OF_ALL_SCENES)

    @staticmethod
    def _save_files(source: str, target: str, names: tuple[str, ...]) -> None:
        with files.replacing(target, names) as drafts:
            for name, draft in drafts.items():
                _copy(f"{source}/{name}", draft)

    def _save_scene(self, source: str, target: str) -> None:
        system, store = filesystem(f"{source}/{files.STORE}")
        fresh = os.urandom(8).hex()  # A copy has nothing worth resuming.
        with building(f"{target}/{files.STORE}", KIND, fresh, overwrite=True) as workspace:
            for path in system.find(store):
                name = path.removeprefix(store)
                _copy(f"{source}/{files.STORE}{name}", f"{workspace.store}{name}")
            self._save_files(source, target, files.OF_ONE_SCENE)

    def _heading(self) -> str:
        counts = self.summary["status"].value_counts(sort=False)
        said = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return f"{said}; {len(self.hits):,} hits"

    def __repr__(self) -> str:
        return f"<cubeseek findings: {self._heading()}>\n{self.summary[list(SHOWN[:-1])]}"

    def _repr_html_(self) -> str:
        table = self.summary[list(SHOWN)].to_html(index=False, na_rep="", max_rows=40)
        return f"<p>{self._heading()}. See <code>.hits</code> and <code>.maps</code>.</p>{table}"
