"""Writing plain files so that a failure, or a slip of the user's, loses nothing."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cubeseek.common.errors import InputError
from cubeseek.common.locations import PathLike, absolute, is_url, redact
from cubeseek.store.destination import Destination
from cubeseek.store.workspace import building

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def local_path(given: PathLike) -> str:
    """As it was given, so that messages and results name it as its user does."""
    absolute(given)  # It refuses what is no path at all.
    return os.path.expanduser(given)


def check_new(paths: Sequence[str], overwrite: bool, inputs: Sequence[str] = ()) -> None:
    if is_url(paths[0]):
        raise InputError(
            f"{redact(paths[0])}: only zarr can be written to a URL. Give a local path."
        )
    Destination(files=paths).check(overwrite, inputs)


@contextmanager
def creating(
    paths: Sequence[str], overwrite: bool, inputs: Sequence[str] = ()
) -> Iterator[list[str]]:
    """Gives stand-ins for `paths`, all of one folder, which take their places once whole."""
    with (
        building(Destination(files=paths), None, overwrite, inputs) as workspace,
        workspace.drafts() as drafts,
    ):
        yield list(drafts.values())


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
