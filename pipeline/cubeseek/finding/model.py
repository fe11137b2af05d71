"""What earlier findings hand on: their search, and what a review of them teaches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import PathLike, absolute, exists, redact
from cubeseek.common.notes import caution
from cubeseek.common.phrases import counted
from cubeseek.common.refusals import refusal
from cubeseek.common.text import spelling_key
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.line_pixels import Label, Role
from cubeseek.finding.review_file import Mark, read_review
from cubeseek.finding.saved_search import SavedSearch
from cubeseek.finding.tables import read_hits
from cubeseek.store.findings_folder import (
    OF_THE_SEARCH,
    STORE,
    findings_folder,
    read_summary,
    searched_lines,
)
from cubeseek.store.layout import store_attributes
from cubeseek.workflow.peak_spectra import REACH

LEAST_FILL = 0.25  # Unmixing a fainter hit would mostly magnify its noise.


def _line_folders(location: str) -> list[str]:
    parent, _, name = location.rpartition("/")
    is_its_file = name in OF_THE_SEARCH and exists(location)
    if (folder := findings_folder(parent if is_its_file else location)) is None:
        cause = "isn't the finished folder of a `find`" if exists(location) else "doesn't exist"
        raise InputError(f"{redact(location)}: {cause}. Give --model the whole folder of its -o.")
    summary = read_summary(folder) or {}
    if "scenes" not in summary:
        return [folder]
    return [f"{folder}/{name}" for name in searched_lines(folder, summary)]


def _unmixed(own: Array, ground: Array, fill: float, pixels: int) -> Array:
    """Without its background, which would otherwise pass for the material, or against it."""
    if pixels > REACH**2 or not fill > 0:  # The ring round a larger hit's peak lies in the hit.
        return own
    return np.where(np.isfinite(ground), ground + (own - ground) / max(fill, LEAST_FILL), own).clip(
        0
    )


def _marked_pixels(
    folder: str, search: SavedSearch, marks: Sequence[Mark], file: str
) -> SavedSearch:
    """The findings kept these spectra, so the scene isn't needed."""
    evidence = Evidence.read(f"{folder}/{STORE}")
    hits = {
        (spelling_key(hit["target"]), hit["peak_row"], hit["peak_column"]): hit
        for hit in (*evidence.doubtful, *read_hits(folder).to_dict("records"))
    }
    labels = [label for line in search.lines for label in line.spectra]
    picks = {label.material for label in labels if label.role is Role.PICKED}
    kept_places = {(mark.row, mark.column) for mark in marks if mark.is_kept}
    own_line = search.lines[-1]
    stored = evidence.spectra
    indices = stored.indices_of(np.array([mark[1:3] for mark in marks])) if stored else ()
    spectra: dict[Label, list[Array]] = {}
    for mark, index in zip(marks, indices):
        if (hit := hits.get((spelling_key(mark.material), mark.row, mark.column))) is None:
            raise refusal(
                file,
                f"marks {mark.material!r} at {mark.row},{mark.column}, where {redact(folder)} "
                "lists no such hit. Review the report that is in that folder now.",
            )
        is_pick = hit["target"] in picks
        # As an other, a pixel that was kept under a second name would compete against that too.
        is_shared = not (mark.is_kept or is_pick) and (mark.row, mark.column) in kept_places
        if stored is None or index < 0 or is_shared:
            continue
        role = Role.KEPT if mark.is_kept else Role.REJECTED
        peak = stored.own[index]
        if not is_pick:
            own = {role: _unmixed(peak, stored.ground[index], hit["fill"], hit["pixels"])}
        else:
            own = {role: peak if stored.within is None else stored.within[index]}
            own |= {Role.KEPT_PEAK: peak} if mark.is_kept else {}
        for role, spectrum in own.items():
            on_good_bands = np.where(np.isfinite(own_line.ground[0]), spectrum, np.nan)
            spectra.setdefault(Label(role, hit["target"]), []).append(on_good_bands)
    line = replace(own_line, spectra={label: np.array(own) for label, own in spectra.items()})
    unused = len(marks) - line.count(Role.KEPT) - line.count(Role.REJECTED)
    note = caution(
        f"{counted(unused, 'mark')} of {line.line} can't be used: the page had no spectrum of the "
        "hit, or a rejected pixel was kept under another name."
    )
    return SavedSearch(lines=[line], notes=[note] if unused else [])


def _taught(
    folders: Sequence[str], searches: Sequence[SavedSearch], file: str
) -> list[SavedSearch]:
    marks = read_review(file)
    fingerprints = [
        (store_attributes(f"{folder}/{STORE}") or {}).get("claims_fingerprint")
        for folder in folders
    ]
    if marks.keys() - set(fingerprints):
        raise refusal(
            file,
            "is a review of other findings than those of --model. Give the folder whose report "
            "saved it, as that folder was then.",
        )
    return [
        _marked_pixels(folder, search, marks[fingerprint], file)
        for folder, search, fingerprint in zip(folders, searches, fingerprints)
        if fingerprint in marks
    ]


def read_model(model: PathLike | None, review: PathLike | None) -> SavedSearch:
    """It is read whole, so a run may replace the very folder that it came from."""
    if model is None:
        if review is not None:
            raise InputError("--review needs --model: the folder whose report saved it.")
        return SavedSearch()
    folders = _line_folders(absolute(model))
    searches = list(map(SavedSearch.read, folders))
    taught = [] if review is None else _taught(folders, searches, absolute(review))
    return SavedSearch.joined([*searches, *taught])
