"""For each material: whether it is there, how much of it, and how little would have been seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cubeseek.finding.run import FindRun
from cubeseek.naming.judge import NOBODY
from cubeseek.naming.limits import Limit

POSSIBLE = 0.3  # the confidence from which a material is worth a look
STATUSES = ("found", "possible", "not found")
COLUMNS = (
    "material",
    "status",
    "confidence",
    "hits",
    "pixels",
    "area_m2",
    "smallest_fill",
    "note",
    "samples",
)
NOT_COVERED = "Not sought: its spectra cover too few of this cube's bands."

Entry = dict[str, Any]


def _why_missed(limit: Limit, names: Sequence[str]) -> str:
    if limit.fill is not None:
        return ""
    if limit.rival == NOBODY:
        return "This cube can't show it on this ground: even a full pixel would be missed."
    return f"This cube can't show it surely: even a full pixel could be {names[limit.rival]}."


def _area(areas: Sequence[float | None]) -> float | None:
    """Unknown if that of any part is."""
    total = float(np.sum(np.array(areas, np.float64)))
    return None if np.isnan(total) else round(total, 2)


def _entry(material: str, status: str, samples: list[str], **known: Any) -> Entry:
    nothing = {"confidence": 0.0, "hits": 0, "pixels": 0, "area_m2": 0.0, "smallest_fill": None}
    entry = {"material": material, "status": status, **nothing, "note": "", "samples": samples}
    return entry | known


def _in_order(entries: list[Entry]) -> list[Entry]:
    """The found and the possible first, each by confidence and size; then as in the library."""

    def place(entry: Entry) -> tuple[int, float, int]:
        seen = entry["status"] != "not found"
        return STATUSES.index(entry["status"]), -seen * (entry["confidence"] or 0), -entry["pixels"]

    return sorted(entries, key=place)


def summarise(run: FindRun, hits: pd.DataFrame) -> list[Entry]:
    """hits: the table of the listed ones."""
    contenders = run.namer.field.contenders
    names = [contender.name for contender in contenders]
    samples = run.library.sample_names
    entries = []
    for index, (contender, limit) in enumerate(zip(contenders, run.limits)):
        confidence = float(run.hits.surest[index])
        status = STATUSES[(confidence < run.found_from) + (confidence < POSSIBLE)]
        own = hits[run.hits.listed["target"] == index]
        known = {
            "confidence": confidence,
            "hits": len(own),
            "pixels": int(own["pixels"].sum()),
            "area_m2": _area(own["area_m2"].tolist()),
            "smallest_fill": limit.fill,
            "note": _why_missed(limit, names) if status == "not found" else "",
        }
        every = [name for material in contender.materials for name in samples[material]]
        if len(contender.materials) == 1:
            entries.append(_entry(contender.name, status, every, **known))
            continue
        # Hits of the group show that one of them is there, and not which.
        note = f"This cube can't tell these apart: {', '.join(contender.materials)}."
        if status != "not found":
            entries.append(_entry(contender.name, status, every, **known | {"note": note}))
        shared = {"confidence": None, "smallest_fill": limit.fill, "note": note}
        for material in contender.materials:
            alone = "not found" if status == "not found" else "possible"
            entries.append(_entry(material, alone, samples[material], **shared))
    unsought = [material for material in samples if material not in run.library.sought]
    entries += [_entry(material, "not found", [], note=NOT_COVERED) for material in unsought]
    return _in_order(entries)


def combine(summaries: Mapping[str, Sequence[Entry]]) -> list[Entry]:
    """Of several scenes, by name. The smallest fill is that which all of them would have shown."""
    by_material: dict[str, dict[str, Entry]] = {}
    for scene, entries in summaries.items():
        for entry in entries:
            by_material.setdefault(entry["material"], {})[scene] = entry
    combined = []
    for by_scene in by_material.values():
        own = list(by_scene.values())
        fills = [entry["smallest_fill"] for entry in own]
        best = _in_order(own)[0]
        totals = {
            "hits": sum(entry["hits"] for entry in own),
            "pixels": sum(entry["pixels"] for entry in own),
            "area_m2": _area([entry["area_m2"] for entry in own]),
            "smallest_fill": None if None in fills else max(fills),
            "found_in": [scene for scene, entry in by_scene.items() if entry["status"] == "found"],
        }
        combined.append(best | totals)
    return _in_order(combined)


def summary_table(entries: Sequence[Entry]) -> pd.DataFrame:
    table = pd.DataFrame(entries, columns=list(entries[0]) if entries else COLUMNS)
    return table.astype(dict.fromkeys(("confidence", "area_m2", "smallest_fill"), np.float64))
