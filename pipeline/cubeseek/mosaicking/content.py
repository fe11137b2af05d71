"""What a mosaic needs to know of each kind of answer: findings, scores or absorptions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.mosaicking.coverage import Track
from cubeseek.mosaicking.overlaps import Sighting, Tally, compare_hits
from cubeseek.mosaicking.warping import Patch
from cubeseek.store.shards import Variable

Maps = dict[str, Any]  # by variable, each (..., y, x); but the claims are `Scattered`, slot by slot

OF_THE_LINES = {
    "line": Variable("uint16", 0, {"long_name": "line that the pixel came from", "nodata": 0}),
    "lines_seen": Variable(
        "uint8", 0, {"long_name": "lines that saw the pixel", "units": "1", "nodata": 0}
    ),
    "lines_agreeing": Variable(
        "uint8",
        0,
        {"long_name": "lines that agree with `line`, itself included", "units": "1", "nodata": 0},
    ),
}


class Content(ABC):
    """It is made from all the lines, and refuses those that don't belong together."""

    # Each variable by which pixels compete, and those that go with the winner.
    leaders: Mapping[str, Sequence[str]]
    labels: Mapping[str, list[str]]  # along the axis before y and x
    attributes: Mapping[str, Any]
    maps: int  # how many (y, x) maps of four bytes a cell needs, about

    @abstractmethod
    def variables(self, depth: int) -> dict[str, Variable]:
        """depth: how many maps may share a chunk."""

    @abstractmethod
    def names(self) -> dict[int, str]:
        """By the numbers that hits have."""

    def prepare(self, line: int) -> Any:
        """What it takes a pass over a line to learn, for its overlaps. It must suit JSON."""
        return None

    def reading(self, line: int) -> object:
        """All beside a line's own store that shapes what is taken from it."""
        return None

    @abstractmethod
    def sight(
        self,
        line: int,
        prepared: Any,
        track: Track,
        patches: Iterable[Patch],
        shape: tuple[int, int],
        cache: dict[Any, Any],
    ) -> Sighting:
        """cache: for what neighbouring windows may need too."""

    @abstractmethod
    def merge(self, sightings: Sequence[Sighting], lines: Array, rule: str) -> tuple[Maps, Tally]:
        """Its variables and `line`, without the halo. lines: each cell's owner."""

    def compare(self, one: Sighting, other: Sighting, both: Array) -> tuple[Array, Tally]:
        """As `compare_hits`."""
        return compare_hits(one, other, both)
