"""Which layer of a truth file belongs to which target."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute, redact
from cubeseek.common.windows import Window
from cubeseek.engine.progress import tell
from cubeseek.readers.masks.layers import layer_names, open_layer
from cubeseek.readers.source import Layer


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _by_name(target: str, names: Sequence[str]) -> int | None:
    """The layer of the same name, or else the only one whose name holds it or is held in it."""
    wanted = _plain(target)
    known = [_plain(name) for name in names]
    same = [at for at, name in enumerate(known) if name and name == wanted]
    near = [
        at
        for at, name in enumerate(known)
        if name and wanted and (name in wanted or wanted in name)
    ]
    if same:
        return same[0]
    return near[0] if len(near) == 1 else None


def _pairing(location: str, names: Sequence[str], targets: Sequence[str]) -> dict[str, int | None]:
    """Each target's layer; None stands for all of them together."""
    named = {target: at for target in targets if (at := _by_name(target, names)) is not None}
    if named:
        if unpaired := [target for target in targets if target not in named]:
            tell(f"The truth has no layer for {', '.join(unpaired[:8])}.")
        return dict(named)
    if len(names) == 1:
        if len(targets) > 1:
            tell("The truth's one layer counts for every target. Give --target to pick one.")
        return dict.fromkeys(targets)
    if len(names) == len(targets):
        tell("The truth's layers are paired with the targets in order.")
        return {target: at for at, target in enumerate(targets)}
    if len(targets) == 1 and any(names):
        tell("No layer of the truth is named as the target is, so all count.")
        return dict.fromkeys(targets)
    raise InputError(
        f"{redact(location)}: has {len(names)} layers for {len(targets)} targets. "
        "Pair one of each with --truth-layer N (from 0) and --target NAME."
    )


class _ArrayLayer(Layer):
    def __init__(self, given: Any, shape: tuple[int, int]) -> None:
        if {"y", "x"} == set(getattr(given, "dims", ())):
            given = given.transpose("y", "x")
        values = np.asarray(given)
        if values.shape != shape or values.dtype.kind not in "biuf":
            raise InputError(f"The truth must be a file, or an array of numbers of shape {shape}.")
        self.files = ()
        self._marked = np.nan_to_num(values) != 0

    def read(self, window: Window) -> Array:
        return self._marked[window.slices]


def open_truth(
    given: Any, maps: Sequence[ScoreMap], variable: str | None, layer: int | None
) -> dict[str, Layer]:
    """The truth of each target that has one. An array is the truth of them all."""
    result = maps[0].result
    targets = list(dict.fromkeys(scores.target for scores in maps))
    if not isinstance(given, str | os.PathLike):
        return dict.fromkeys(targets, _ArrayLayer(given, result.shape))
    location = absolute(given)
    pairing: dict[str, int | None] = dict.fromkeys(targets, layer)
    if layer is None:
        pairing = _pairing(
            location, layer_names(location, result.shape, variable=variable), targets
        )
    place = (location, result.shape, result.grid)
    swath = result.swath()
    layers = {
        at: open_layer(*place, variable=variable, layer=at, swath=swath)
        for at in set(pairing.values())
    }
    tell(*dict.fromkeys(note for opened in layers.values() for note in opened.notes))
    return {target: layers[at] for target, at in pairing.items()}
