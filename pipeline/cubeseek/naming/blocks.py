"""The few blocks from which a line is measured. They may lie on a cluster's workers."""

from collections.abc import Callable
from typing import Any

from cubeseek.common.arrays import Array

Block = tuple[Array, Array]  # pixels (y, x, channel), and which are valid
BlockWork = Callable[[Array, Array], Any]  # of a block
OnBlocks = Callable[[BlockWork], list[Any]]  # what the work gives for each


def on_one_block(pixels: Array, valid: Array) -> OnBlocks:
    return lambda work: [work(pixels, valid)]
