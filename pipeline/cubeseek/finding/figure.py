"""The figure that `export` draws: of findings their layers, and of a result its maps."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.analysis.figure.panels import ClassPanel, ValuePanel
from cubeseek.analysis.figure.sheet import write_figure
from cubeseek.analysis.layers import Combination, Layer
from cubeseek.analysis.output_files import check_new, creating
from cubeseek.analysis.score_maps import mosaic_of, opened_maps
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute
from cubeseek.common.phrases import some_of
from cubeseek.common.text import spelling_key
from cubeseek.common.windows import Window
from cubeseek.finding.combinations import Combinations
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.legend import ALL, GROUPS, IRON, OTHER, TWO_MICRON, Legend
from cubeseek.finding.run import Row
from cubeseek.spectra.selection import Texts, as_texts
from cubeseek.store.findings_folder import FindingsResult, findings_folder
from cubeseek.store.mosaic_result import MosaicResult
from cubeseek.store.mosaic_store import CLAIMS, Mosaic
from cubeseek.store.result_store import Result

SPELLINGS = {"2um minerals": TWO_MICRON, "2 um minerals": TWO_MICRON, "groups": GROUPS}


@dataclass(frozen=True, eq=False)
class _Mapped:
    """The findings of a line, or of a mosaic."""

    result: Result
    combinations: Combinations
    rows: Sequence[Row]
    listed: Sequence[str]
    brightness: Callable[[Window], Array]

    @classmethod
    def of_line(cls, result: FindingsResult) -> "_Mapped":
        def brightness(window: Window) -> Array:
            return result.maps.picture.read((slice(None), *window.slices)).mean(axis=0)

        combinations = Combinations.of(result.maps, result.attributes)
        rows = Evidence.read(result.location).rows
        return cls(result, combinations, rows, result.listed, brightness)

    @classmethod
    def of_mosaic(cls, result: MosaicResult, mosaic: Mosaic) -> "_Mapped":
        """It holds no picture, so its ground is one grey."""
        combinations = Combinations(result, result.names, result.attributes["least_confidence"])
        rows, listed = mosaic.sought, mosaic.mapped
        return cls(result, combinations, rows, listed, lambda window: np.zeros(window.shape, "f4"))


def _chosen_by(text: str, found: _Mapped, labels: Mapping[str, str]) -> list[str]:
    """The material or group of that name, or else those with hits whose names contain it."""
    result = found.result
    wanted = spelling_key(text)
    keys = {name: {*map(spelling_key, (name, labels.get(name, name)))} for name in result.targets}
    names = [text] if text in keys else [name for name, own in keys.items() if wanted in own]
    names = names or [name for name in found.listed if any(wanted in key for key in keys[name])]
    if not names:
        known = some_of([IRON, TWO_MICRON, GROUPS, *found.listed], 12)
        raise InputError(f"{result.name}: has no layer or material {text!r}. It has {known}.")
    return names


def _layers(found: _Mapped, pixels: Mapping[Combination, int], texts: Sequence[str]) -> list[Layer]:
    scene, rows = [{"materials": found.listed}], found.rows
    legend = Legend.of(scene, rows)
    layers = {layer.title: layer for layer in legend.layers(pixels)}
    titles = {spelling_key(title): title for title in (IRON, TWO_MICRON, OTHER, GROUPS)}
    chosen = []
    for text in dict.fromkeys(texts):
        title = (titles | SPELLINGS).get(spelling_key(text))
        if title == GROUPS:
            chosen.append(legend.by_group(pixels))
        elif title:
            chosen.append(layers.get(title) or Layer(title, [], {}))
        else:
            names = _chosen_by(text, found, legend.labels)
            with_these = Legend.of(scene, rows, names)
            chosen += [with_these.alone(name, pixels) for name in names]
    return chosen or list(layers.values()) or [Layer(ALL, [], {})]


def _write_findings(found: _Mapped, texts: Sequence[str], crs: object, path: str) -> None:
    result, combinations, brightness = found.result, found.combinations, found.brightness
    pixels = combinations.pixels()
    panels = [
        ClassPanel(layer, partial(combinations.codes, layer.code_of), brightness, pixels.total())
        for layer in _layers(found, pixels, texts)
    ]
    caption = (
        f"Mapped where the confidence is {result.attributes['least_confidence']:g} or more. "
        "Shares are of the scene's pixels."
    )
    write_figure(result, panels, caption, crs, path)


def export_figure(
    given: Any, path: str, method: Texts, target: Texts, crs: object, overwrite: bool
) -> list[str]:
    check_new([path], overwrite)
    mosaic = mosaic_of(given)
    of_line = isinstance(given, str | os.PathLike) and findings_folder(absolute(given))
    of_findings = of_line or (mosaic and CLAIMS in mosaic.pyramid.variables)
    with (
        opened_maps(given, method, None if of_findings else target) as maps,
        creating([path], overwrite, maps[0].result.inputs) as (draft,),
    ):
        result = maps[0].result
        if isinstance(result, FindingsResult):
            _write_findings(_Mapped.of_line(result), as_texts(target), crs, draft)
        elif mosaic and of_findings and isinstance(result, MosaicResult):
            _write_findings(_Mapped.of_mosaic(result, mosaic), as_texts(target), crs, draft)
        else:
            write_figure(result, list(map(ValuePanel.of, maps)), "", crs, draft)
    return [path]
