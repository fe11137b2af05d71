"""The summary and the hits, as files in the folder of `find`."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cubeseek.analysis.hits.files import write_hits, write_outlined
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, redact
from cubeseek.store.findings_folder import HITS, HITS_FOR_THE_FIELD, HITS_TABLE, SUMMARY

# The columns of the hits that aren't real numbers.
TEXTS = ("target", "method", "runner_up", "group", "feature", "scene", "seen_in")
WHOLE_NUMBERS = ("rank", "pixels", "peak_row", "peak_column")
# Nearly all of the GeoJSON, and slow to parse. No name holds this, as its quotes are escaped.
_CORNERS = re.compile(rb'"coordinates": *\[[^}"]*\]')


def write_tables(drafts: Mapping[str, str], summary: dict[str, Any], hits: HitList) -> None:
    with open(drafts[SUMMARY], "w", encoding="utf-8") as file:
        json.dump(summary, file, indent=1, ensure_ascii=False)
    gpkg, kml, gpx = HITS_FOR_THE_FIELD
    write_outlined(hits, [drafts[name] for name in (HITS, gpkg, kml)])
    for name in (HITS_TABLE, gpx):
        write_hits(hits, drafts[name])


def read_hits(folder: str) -> pd.DataFrame:
    system, path = filesystem(folder)
    try:
        features = json.loads(_CORNERS.sub(b'"":0', system.cat_file(f"{path}/{HITS}")))["features"]
        columns = system.cat_file(f"{path}/{HITS_TABLE}").decode().splitlines()[0].split(",")
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{redact(folder)}: a file of `find` is missing or damaged.") from error
    return hits_from([feature["properties"] for feature in features], columns)


def hits_from(records: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """JSON has no types for an empty table, or for a column that is all unknown."""
    kinds = {name: int if name in WHOLE_NUMBERS else float for name in columns if name not in TEXTS}
    return pd.DataFrame(records, columns=list(columns)).astype(kinds)
