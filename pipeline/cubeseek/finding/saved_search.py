"""All that a run of `find` sought, kept in its folder so that another scene can be searched alike.

`search.npz` has the library's spectra as they were read, since the next sensor's bands may differ.
"""

import io
import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists, redact
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_start
from cubeseek.finding.line_pixels import Label, LinePixels, Role
from cubeseek.spectra.packing import UNITS, Packer, unpacked, unpacked_spectrum
from cubeseek.spectra.scale import is_radiance, scene_scale
from cubeseek.spectra.targets import SceneBands, Spectrum, Target, Targets
from cubeseek.store.findings_folder import SEARCH

FORMAT = 1
MOST_BYTES = 2**30

_OF_A_LINE = ("ground", "wavelength", "fwhm")  # the fields that are arrays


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
        packer = Packer()

        def of_line(line: LinePixels) -> dict[str, Any]:
            arrays = {key: packer.add(getattr(line, key)) for key in _OF_A_LINE}
            spectra = [[*label, packer.add(own)] for label, own in line.spectra.items()]
            return (
                arrays
                | {key: getattr(line, key) for key in ("line", *UNITS)}
                | {"spectra": spectra}
            )

        index = {
            "cubeseek_search": FORMAT,
            "groups": dict(self.groups),
            "lines": list(map(of_line, self.lines)),
            **{
                kind: {
                    name: list(map(packer.add_spectrum, own.spectra))
                    for name, own in targets.items()
                }
                for kind, targets in (("sought", self.sought), ("others", self.others))
            },
        }
        return packer.archive(index)

    @classmethod
    def _unpacked(cls, index: dict[str, Any], values: Array) -> "SavedSearch":
        array, spectrum = partial(unpacked, values), partial(unpacked_spectrum, values)

        def targets(kind: str) -> Targets:
            return Targets(
                Target(name, tuple(map(spectrum, own))) for name, own in index[kind].items()
            )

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
