"""Applying an earlier result's methods, targets and models to the next line."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.detectors.base import Detector, Model
from cubeseek.detectors.outside_code import is_built_in
from cubeseek.detectors.plugins import known_class
from cubeseek.detectors.registry import METHODS
from cubeseek.engine.cube import Cube
from cubeseek.spectra.targets import MatchedTarget
from cubeseek.store.result_store import Result
from cubeseek.workflow.detect.records import Records
from cubeseek.workflow.detect.scorer import Group
from cubeseek.workflow.detect.stored_models import GroupModel

SHIFT = 3.0  # nm that a band may move between two lines of one model
BRIGHTER = 30  # and the factor between their peaks


@dataclass(frozen=True, eq=False)
class _Learned:
    label: str
    groups: Sequence[GroupModel]
    method: str
    options: dict[str, Any]
    path: str | None  # of the class, if it isn't cubeseek's

    def is_of(self, detector: Detector) -> bool:
        """Someone's subclass may keep its method's name, and yet learn another model."""
        return detector.method == self.method and is_built_in(type(detector)) == (self.path is None)


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """All that is needed of the result is read once, on opening."""

    result: Result
    learned: Sequence[_Learned]
    stored_targets: Sequence[MatchedTarget]
    wavelength: Array | None
    fingerprint: str

    @classmethod
    def of(cls, result: Result, records: Records | None, fingerprint: str) -> "EarlierRun":
        if records is None or not records.methods:
            raise InputError(
                f"{result.name}: holds no models. Give a result as `cubeseek detect` made it."
            )
        learned = [
            _Learned(label, groups, about["method"], about["options"], about.get("class"))
            for label, (groups, about) in records.methods.items()
        ]
        # A part of a result in format 1 also has the spectra of the targets that it left out.
        scored = set(result.targets)
        targets = [target for target in records.targets if target.name in scored]
        return cls(result, learned, targets or records.targets, records.wavelength, fingerprint)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.result.name}: {cause}")

    def _counterpart(self, asked: Detector) -> _Learned:
        """Of the same method. Among several, the one of the same name, or else the same options."""
        same = [each for each in self.learned if each.is_of(asked)]
        if not same:
            labels = ", ".join(each.label for each in self.learned)
            raise self._refusal(f"has no {asked.method} model, only {labels}.")

        def likeness(each: _Learned) -> tuple[bool, bool]:
            return each.label == asked.label, each.options == asked.options

        return max(same, key=likeness)

    def _class_of(self, learned: _Learned) -> type[Detector]:
        method, path = learned.method, learned.path
        kind = METHODS.get(method) if path is None else known_class(path, method, learned.label)
        if kind is None:
            raise self._refusal(
                f"its model is of the method {method}{f' ({path})' if path else ''}, which isn't "
                "installed. Install the package that has it, or name its class again with -m."
            )
        return kind

    def _detector(self, kind: type[Detector], learned: _Learned, name: str | None) -> Detector:
        if lost := set(learned.options) - {spec.name for spec in fields(kind)}:
            raise self._refusal(
                f"its {learned.method} was learned with the option {min(lost)}, which that method "
                "no longer has. Leave out --model."
            )
        return kind(name=name, **learned.options)

    def detectors(self, asked: Sequence[Detector] | None) -> list[Detector]:
        """With the options that the models were learned with."""
        if asked is None:
            return [self._detector(self._class_of(each), each, each.label) for each in self.learned]
        chosen = []
        for detector in asked:
            stored = self._counterpart(detector)
            for name, value in detector.given_options.items():
                if value != stored.options.get(name):
                    raise self._refusal(
                        f"its {stored.method} was learned with {name}={stored.options.get(name)}, "
                        f"not {value}. Leave that option out, or leave out --model."
                    )
            chosen.append(self._detector(type(detector), stored, detector.name))
        return chosen

    def targets(self, cube: Cube, names: Sequence[str]) -> list[MatchedTarget]:
        """Those of `names`, or all, once the scene is known to have the same bands."""
        wavelength = self.wavelength
        by_name = {target.name: target for target in self.stored_targets}
        if missing := [name for name in names if name not in by_name]:
            raise self._refusal(
                f"has no target '{missing[0]}'. Leave the targets out to use its own."
            )
        targets = [by_name[name] for name in names or by_name]
        own = cube.description.wavelength
        if len(targets[0].covered) != len(cube.good):
            raise self._refusal(
                f"was learned on {len(targets[0].covered)} bands, and this scene has "
                f"{len(cube.good)}. A model serves only lines of one sensor."
            )
        if wavelength is not None and own is not None and np.abs(wavelength - own).max() > SHIFT:
            raise self._refusal("was learned on other wavelengths. A model serves only one sensor.")
        if any((target.covered & ~cube.good).any() for target in targets):
            raise self._refusal("uses bands that are bad here. Learn it again with --drop-bands.")
        return targets

    def check_peak(self, peak: float) -> None:
        earlier = self.result.attributes.get("peak", peak)
        if earlier > 0 and not 1 / BRIGHTER < peak / earlier < BRIGHTER:
            raise self._refusal(
                f"was learned on values up to {earlier:.4g}, and this scene's reach {peak:.4g}. "
                "A model serves only lines in the same units."
            )

    def model(self, detector: Detector, group: Group) -> Model:
        for stored in self._counterpart(detector).groups:
            if group.names[0] in stored.targets:
                return replace(stored.only(group.names).model, notes=())
        raise self._refusal(f"its {detector.label} model is incomplete. Make it again.")
