"""What the methods learned, as a result store or a checkpoint holds it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cubeseek.common.locations import remove
from cubeseek.common.notes import stored_notes
from cubeseek.detectors.base import Model
from cubeseek.engine.scratch import Scratch
from cubeseek.store.arrays import (
    DamagedStoreError,
    StoredArray,
    group_attributes,
    read_bundle,
    write_group,
)
from cubeseek.store.stacks import read_stack, write_stack
from cubeseek.store.workspace import Workspace


@dataclass(frozen=True, eq=False)
class GroupModel:
    """The model of a group of targets that cover the same bands."""

    targets: Sequence[str]
    model: Model

    def only(self, names: Sequence[str]) -> "GroupModel":
        """For those of `names` that are in this group, in that order."""
        positions = {name: index for index, name in enumerate(self.targets)}
        kept = [name for name in names if name in positions]
        each = [self.model.each[positions[name]] for name in kept] if self.model.each else ()
        return GroupModel(kept, replace(self.model, each=each))


def write_models(
    location: str, groups: Sequence[GroupModel], attributes: dict[str, Any], zarr_format: int
) -> None:
    """One method's. `shared` has a record for each group, and `each` one for each target."""
    models = [group.model for group in groups]
    write_stack(f"{location}/shared", [model.shared for model in models], zarr_format)
    write_stack(f"{location}/each", [own for model in models for own in model.each], zarr_format)
    listed = [
        {"targets": list(group.targets), "each": len(model.each), "notes": list(model.notes)}
        for group, model in zip(groups, models)
    ]
    write_group(location, {**attributes, "groups": listed}, zarr_format)


def read_models(location: str) -> tuple[list[GroupModel], dict[str, Any]] | None:
    """One method's, and the attributes that they were written with. None if there are none."""
    attributes = group_attributes(location)
    if attributes is None:
        return None
    if isinstance(attributes["groups"], int):
        folders = [f"{location}/{index}" for index in range(attributes["groups"])]
        return [_read_format_1(folder) for folder in folders], attributes
    own_arrays = iter(read_stack(f"{location}/each"))
    groups = []
    for group, shared in zip(attributes["groups"], read_stack(f"{location}/shared")):
        each = [next(own_arrays) for _ in range(group["each"])]
        groups.append(
            GroupModel(group["targets"], Model(shared, each, stored_notes(group["notes"])))
        )
    return groups, attributes


def _read_format_1(location: str) -> GroupModel:
    """Format 1 has a zarr group for each group of targets, and within it one for each target."""

    def read(folder: str) -> tuple[dict[str, Any], dict[str, Any]]:
        if (bundle := read_bundle(folder)) is None:
            raise DamagedStoreError(f"{location}: part of this model is missing. Make it again.")
        return bundle

    shared, attributes = read(location)
    each = [read(f"{location}/{index}")[0] for index in range(attributes["each"])]
    return GroupModel(attributes["targets"], Model(shared, each, attributes["notes"]))


def kept_model(workspace: Workspace, name: str, make: Callable[[Scratch], Model]) -> Model:
    """The one that an interrupted run made, or else a new one, which is kept for the next."""
    location = f"{workspace.checkpoints}/{name}"
    scratch = f"{workspace.scratch}/{name}"
    try:
        if found := read_models(location):
            (group,), attributes = found
            arrays = [StoredArray(f"{scratch}/{entry}") for entry in attributes["scratch"]]
            for array in arrays:
                array.open()
            return replace(group.model, scratch=arrays)
    except DamagedStoreError:
        remove(location)
    remove(scratch)  # What an interrupted attempt left.
    model = make(Scratch(scratch, temporary=False))
    entries = [array.location.rsplit("/", 1)[1] for array in model.scratch]
    write_models(location, [GroupModel((), model)], {"scratch": entries}, zarr_format=3)
    return model
