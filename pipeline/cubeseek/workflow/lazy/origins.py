"""Where the maps of a lazy result come from: a run in this process, or a result store."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da

from cubeseek.common.geo.grid import Grid
from cubeseek.store.arrays import METADATA_FILES
from cubeseek.store.result_store import Result
from cubeseek.workflow.detect.records import Records
from cubeseek.workflow.detect.run import Run
from cubeseek.workflow.fingerprint import array_fingerprint, digest, files_fingerprint
from cubeseek.workflow.lazy.labelling import Carried


@dataclass(frozen=True, eq=False, kw_only=True)
class Origin(Carried, ABC):
    """It is only a claim, since xarray hands it on whatever is done to the maps.

    `provenance.py` checks it.
    """

    scores: Mapping[str, da.Array]  # each method's maps as they were handed out
    context: Sequence[da.Array]  # the fills and the picture, or nothing
    targets: Sequence[str]
    shape: tuple[int, int]
    tile: int
    grid: Grid
    attributes: Mapping[str, Any]
    files: Sequence[str]  # those that the lazy maps read
    files_then: str  # and their fingerprint at the time

    def files_changed(self) -> bool:
        return files_fingerprint(self.files) != self.files_then

    @abstractmethod
    def fingerprint(self) -> str:
        """The same in any process for the same inputs and options."""

    @abstractmethod
    def records(self) -> Records | None:
        """The targets' spectra and the models, if it has them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RunOrigin(Origin):
    run: Run
    job_fingerprint: str

    def fingerprint(self) -> str:
        return digest(self.job_fingerprint, array_fingerprint(self.run.cube))

    def records(self) -> Records:
        return self.run.records()


@dataclass(frozen=True, eq=False, kw_only=True)
class StoreOrigin(Origin):
    result: Result

    @staticmethod
    def files_of(result: Result) -> list[str]:
        """A store is only ever replaced whole, so its root's metadata stands for it."""
        return [f"{result.location}/{name}" for name in METADATA_FILES]

    def fingerprint(self) -> str:
        return self.files_then

    def records(self) -> Records | None:
        return Records.read(self.result)
