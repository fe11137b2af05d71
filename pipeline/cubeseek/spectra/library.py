"""Opening targets from files of spectra."""

import os
from collections.abc import Sequence

from cubeseek.common.errors import InputError
from cubeseek.common.locations import PathLike, absolute, redact
from cubeseek.spectra.cache import cached_spectra
from cubeseek.spectra.selection import Texts, as_texts, by_name, by_selection, without_excluded
from cubeseek.spectra.targets import Spectrum, Targets

__all__ = ["Targets", "open_targets"]


def open_targets(
    path: PathLike | Sequence[PathLike],
    select: Texts = None,
    *,
    variable: str | None = None,
    exclude: Texts = None,
) -> Targets:
    """The public `open_targets`, but for its warnings: the notes are only returned."""
    paths = list(path) if isinstance(path, Sequence) and not isinstance(path, str) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) and each for each in paths):
        raise InputError("Targets are opened from a file, a folder, or a list of them.")
    locations = list(dict.fromkeys(absolute(each) for each in paths))
    texts = as_texts(select)
    spectra: list[Spectrum] = []
    notes: list[str] = []
    try:
        for location in locations:
            found, skipped = cached_spectra(location, variable)
            spectra += found
            notes += skipped
        source = locations[0] + (" and the other files" if len(locations) > 1 else "")
        spectra, unmet = without_excluded(spectra, as_texts(exclude), source)
        notes += unmet
        if not texts:
            return Targets(by_name(spectra), notes)
        selected, taken = by_selection(spectra, texts, source)
        return Targets(selected, [*notes, *taken])
    except InputError as error:
        error.args = (redact(str(error)),)
        raise
