"""What every run that builds a store has in common."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.engine.cluster import require_shared_folder
from cubeseek.engine.progress import tell
from cubeseek.store.destination import Destination
from cubeseek.store.workspace import Workspace, building

SHARE_OUTPUT = "Put the output on a disk or in a bucket that all workers share."


@dataclass(frozen=True)
class Output:
    location: str
    overwrite: bool = False
    zarr_format: int = 3
    replaces: str | None = None  # the output that it is to take the place of, if that is elsewhere

    def __post_init__(self) -> None:
        if self.zarr_format not in (2, 3):
            raise InputError(f"--zarr-format is {self.zarr_format}. Give 2 or 3.")
        object.__setattr__(self, "zarr_format", int(self.zarr_format))


@contextmanager
def resumable(
    destination: Destination, fingerprint: Callable[[], str], overwrite: bool, inputs: Sequence[str]
) -> Iterator[Workspace]:
    """A workspace that keeps the work of an interrupted run with the same fingerprint.

    Its drafts become the output if the block ends well, and the inputs are still as they were.
    """
    before = fingerprint()
    with building(destination, before, overwrite, inputs) as workspace:
        yield workspace
        if fingerprint() != before:
            raise InputError(
                f"{redact(destination.name)}: an input changed during the run. Run it again."
            )


def begin(workspace: Workspace) -> None:
    """Call it once the cluster is up, and before any task writes to the workspace."""
    require_shared_folder(workspace.checkpoints, SHARE_OUTPUT)
    if workspace.discarded:
        tell("The unfinished run here had another input or other options, so this one starts over.")
