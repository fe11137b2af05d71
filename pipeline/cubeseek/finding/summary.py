"""For each material: whether it is there, how much of it, and how little would have been seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cubeseek.common.arrays import Array
from cubeseek.finding.map_hits import POSSIBLE
from cubeseek.finding.run import Row
from cubeseek.naming.limits import smallest_fill

STATUSES = ("found", "possible", "not found", "no verdict")
SEEN = STATUSES[:2]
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
    "kind",
    "group",
)

Entry = dict[str, Any]


def _area(areas: Sequence[float | None]) -> float | None:
    """Unknown if that of any part is."""
    total = float(np.sum(np.array(areas, np.float64)))
    return None if np.isnan(total) else round(total, 2)


def _in_order(entries: list[Entry]) -> list[Entry]:
    """The found and the possible first, each by confidence and size; then as in the library."""

    def place(entry: Entry) -> tuple[int, float, int]:
        seen = entry["status"] in SEEN
        return STATUSES.index(entry["status"]), -seen * (entry["confidence"] or 0), -entry["pixels"]

    return sorted(entries, key=place)


def totals_of(entry: Entry, hits: pd.DataFrame) -> Entry:
    """A group's are those of its members too."""
    own = hits[hits["group" if entry["kind"] == "group" else "target"] == entry["material"]]
    return {
        "hits": len(own),
        "pixels": int(own["pixels"].sum()),
        "area_m2": _area(own["area_m2"].tolist()),
    }


def _verdict(row: Row, confidence: float, of_group: float, found_from: float) -> Entry:
    """of_group: the confidence of its group, if that has a row of its own."""
    limit = smallest_fill(row["sureness"], found_from)
    if confidence >= POSSIBLE:
        status, note = SEEN[confidence < found_from], ""
    elif of_group >= POSSIBLE:
        status, limit = "no verdict", None
        note = f"Its group, {row['group']}, may be there, and this cube can't rule it out."
    elif limit is None:
        status = "no verdict"
        note = row["note"] or "This cube can't show it surely: even a full pixel might be missed."
    else:
        status, note = "not found", ""
    return {"status": status, "confidence": confidence, "smallest_fill": limit, "note": note}


def summarise(
    rows: Sequence[Row], surest: Array, hits: pd.DataFrame, found_from: float
) -> list[Entry]:
    """surest: by a name's number. hits: the table of the listed ones."""
    of_groups = {row["name"]: sure for row, sure in zip(rows, surest[1:]) if row["kind"] == "group"}
    with_hits = {*hits["target"], *hits["group"]}
    entries = []
    for row, confidence in zip(rows, surest[1:].tolist()):
        if row["sought"]:
            entry = {"material": row["name"], "hits": 0, "pixels": 0, "area_m2": 0.0, **row}
            entry |= _verdict(row, confidence, of_groups.get(row["group"], 0), found_from)
            entry |= totals_of(entry, hits) if row["name"] in with_hits else {}
            entries.append({column: entry[column] for column in COLUMNS})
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
        if best["status"] not in SEEN:  # It is not found only if no line would have missed it.
            best = _in_order(own)[-1]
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
