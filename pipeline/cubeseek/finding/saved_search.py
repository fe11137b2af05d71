"""All that a run of `find` sought, kept in its folder so that another scene can be searched alike.

`search.npz` has the library's spectra as they were read, since the next sensor's bands may differ.
"""

import io
import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists, redact
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start
from cubeseek.finding.line_pixels import Label, LinePixels, Role
from cubeseek.spectra.scale import is_radiance, scene_scale
from cubeseek.spectra.targets import SceneBands, Spectrum, Target, Targets
from cubeseek.store.findings_folder import SEARCH

FORMAT = 1
MOST_BYTES = 2**30

# The fields that are arrays, and those that say what their values mean.
_OF_A_SPECTRUM = ("values", "wavelength", "fwhm")
_OF_A_LINE = ("ground", "wavelength", "fwhm")
_UNITS = ("quantity", "full_scale")


def joined_targets(parts: Iterable[Targets | None]) -> Targets:
    """Spectra of one name, in any case, are one material's. None is there twice."""
    spelling: dict[str, str] = {}
    spectra: dict[str, list[Spectrum]] = {}
    notes: list[str] = []
    for part in filter(None, parts):
        notes += part.notes
        for name, target in part.items():
            name = name if name in spectra else spelling.get(name.casefold(), name)
            own = spectra.setdefault(name, [])
            known = {each.values.tobytes() for each in own}
            own += [each for each in target.spectra if each.values.tobytes() not in known]
        spelling = {name.casefold(): name for name in spectra}
    return Targets((Target(name, tuple(own)) for name, own in spectra.items()), notes)


def portable(targets: Targets | None, scene: SceneBands, scale: float | None) -> Targets:
    """With what they took from this scene written into them: its bands, and a scale for it."""

    def moved(spectrum: Spectrum) -> Spectrum:
        if spectrum.wavelength is None and scene.wavelength is not None:
            bands = scene.good if len(spectrum.values) < len(scene.good) else slice(None)
            if len(scene.wavelength[bands]) == len(spectrum.values):
                spectrum = replace(spectrum, wavelength=scene.wavelength[bands])
        if scale is None:
            return spectrum
        quantity = "radiance" if is_radiance(scene) else "reflectance"
        values = spectrum.values * scale
        return replace(spectrum, values=values, quantity=quantity, full_scale=scene_scale(scene))

    return Targets(
        Target(name, tuple(map(moved, own.spectra))) for name, own in (targets or {}).items()
    )


class _Packer:
    """Many arrays as one, each told by its start and its shape. Equal ones are kept once."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}
        self._size = 0

    def add(self, array: Array | None) -> list[int] | None:
        if array is None:
            return None
        key = np.asarray(array, "<f8").tobytes()
        if key not in self._places:
            self._places[key] = self._size
            self._size += array.size
        return [self._places[key], *array.shape]

    def values(self) -> Array:
        values = np.frombuffer(b"".join(self._places), "<f8")
        with np.errstate(over="ignore"):
            narrow = values.astype("<f4")
        return narrow if np.array_equal(narrow, values, equal_nan=True) else values


@dataclass(frozen=True, eq=False)
class SavedSearch:
    sought: Targets = field(default_factory=lambda: Targets(()))
    others: Targets = field(default_factory=lambda: Targets(()))
    groups: Mapping[str, str] = field(default_factory=dict)
    lines: Sequence[LinePixels] = ()  # In a folder's, the last is its own.
    notes: Sequence[str] = ()  # on reading it; they aren't saved

    @classmethod
    def joined(cls, parts: Sequence["SavedSearch"]) -> "SavedSearch":
        lines = {}
        for line in (line for part in parts for line in part.lines if line.spectra):
            lines[tuple(map(repr, line.spectra)), *map(_key, line.spectra.values())] = line
        return cls(
            joined_targets(part.sought for part in parts),
            joined_targets(part.others for part in parts),
            {name: group for part in parts for name, group in part.groups.items()},
            list(lines.values()),
            [note for part in parts for note in part.notes],
        )

    def as_bytes(self) -> bytes:
        packer = _Packer()

        def of_spectrum(spectrum: Spectrum) -> dict[str, Any]:
            arrays = {key: packer.add(getattr(spectrum, key)) for key in _OF_A_SPECTRUM}
            return arrays | {key: getattr(spectrum, key) for key in ("name", *_UNITS)}

        def of_line(line: LinePixels) -> dict[str, Any]:
            arrays = {key: packer.add(getattr(line, key)) for key in _OF_A_LINE}
            spectra = [[*label, packer.add(own)] for label, own in line.spectra.items()]
            return (
                arrays
                | {key: getattr(line, key) for key in ("line", *_UNITS)}
                | {"spectra": spectra}
            )

        index = {
            "cubeseek_search": FORMAT,
            "groups": dict(self.groups),
            "lines": list(map(of_line, self.lines)),
            **{
                kind: {name: list(map(of_spectrum, own.spectra)) for name, own in targets.items()}
                for kind, targets in (("sought", self.sought), ("others", self.others))
            },
        }
        file = io.BytesIO()
        np.savez(
            file, index=np.frombuffer(json.dumps(index).encode(), np.uint8), values=packer.values()
        )
        return file.getvalue()

    @classmethod
    def _unpacked(cls, index: dict[str, Any], values: Array) -> "SavedSearch":
        def array(place: list[int] | None) -> Any:
            if place is None:
                return None
            start, *shape = place
            return values[start : start + np.prod(shape)].reshape(shape).astype(np.float64)

        def targets(kind: str) -> Targets:
            return Targets(
                Target(name, tuple(map(spectrum, own))) for name, own in index[kind].items()
            )

        def spectrum(about: dict[str, Any]) -> Spectrum:
            return Spectrum(**about | {key: array(about[key]) for key in _OF_A_SPECTRUM})

        def line(about: dict[str, Any]) -> LinePixels:
            spectra = {Label(Role(role), name): array(at) for role, name, at in about["spectra"]}
            arrays = {key: array(about[key]) for key in _OF_A_LINE}
            fields: dict[str, Any] = about | arrays | {"spectra": spectra}
            return LinePixels(**fields)

        return cls(
            targets("sought"), targets("others"), index["groups"], list(map(line, index["lines"]))
        )

    @classmethod
    def read(cls, folder: str) -> "SavedSearch":
        """That of one line's findings."""
        location = f"{folder}/{SEARCH}"
        if not exists(location):
            raise InputError(
                f"{redact(folder)}: has no {SEARCH}, which keeps what was sought. Versions before "
                "0.3 wrote none. Run `find` on its scene again, or give the library with -t."
            )
        with reading(location, "a saved search"):
            file = io.BytesIO(read_start(location, MOST_BYTES))
            if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MOST_BYTES:
                raise refusal(location, "is over the limit of 1 GB. Run `find` again.")
            file.seek(0)
            arrays = np.load(file, allow_pickle=False)
            index = json.loads(arrays["index"].tobytes())
            if index["cubeseek_search"] != FORMAT:
                raise refusal(location, "was written by a later version. Upgrade cubeseek.")
            return cls._unpacked(index, arrays["values"])


def _key(spectra: Array) -> bytes:
    return spectra.astype(np.float32).tobytes()
