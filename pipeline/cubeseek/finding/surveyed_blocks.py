"""The few blocks in which a line is measured. They are read and worked on by the workers."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import Feed, concatenated, shared_result
from cubeseek.engine.sample import Sample
from cubeseek.naming.blocks import BlockWork
from cubeseek.naming.channels import Channels
from cubeseek.store.materials_store import BLOCK, block_at

COUNT = 5


def _on_block(
    channels: Channels, bands: Array, work: BlockWork, cube: Cube, place: Window
) -> list[Any]:
    tile = cube.tile(place).narrowed(0, bands)
    return [work(channels.convert(tile.pixels), tile.valid)]


@dataclass(frozen=True, eq=False)
class SurveyedBlocks:
    cube: Cube
    channels: Channels
    bands: Array  # indices among the good bands
    sampled: dict[Window, int]  # how many of the survey's sample lie in each

    @classmethod
    def of(cls, cube: Cube, sample: Sample, channels: Channels, bands: Array) -> "SurveyedBlocks":
        """Those of the sample's first pixels, so they lie at random over the valid ground."""
        corners = (BLOCK * (each // BLOCK) for each in (sample.rows, sample.columns))
        counts = list(Counter(zip(*(each.tolist() for each in corners))).items())
        sampled = {block_at(y, x, cube.shape): count for (y, x), count in counts[:COUNT]}
        return cls(cube, channels, bands, sampled)

    def each(self, work: BlockWork) -> list[Any]:
        on_block = partial(_on_block, self.channels, self.bands, work)
        return list(self.cube.reduce("measure", on_block, concatenated, list(self.sampled)))

    def of_the_fullest(self, work: BlockWork) -> Feed:
        """Hands each task of a pass a list, of what `work` gives for that block."""
        task, feed = self.cube.as_task(partial(_on_block, self.channels, self.bands, work), 0)
        return shared_result("measure", task, max(self.sampled, key=self.sampled.__getitem__), feed)
