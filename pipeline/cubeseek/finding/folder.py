"""The folder that `find` writes. Other files may live in it, and are never touched."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from cubeseek.analysis.hits.files import write_geojson, write_hits
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.output_files import check_new, creating
from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, is_url, redact
from cubeseek.store.layout import store_attributes
from cubeseek.store.materials_store import KIND
from cubeseek.store.workspace import check_output

FORMAT = 1
STORE = "materials.zarr"
SUMMARY = "summary.json"
HITS_TABLE = "hits.csv"
HITS = "hits.geojson"
HITS_FOR_THE_FIELD = ("hits.gpkg", "hits.kml", "hits.gpx")
MAP_IMAGE = "materials.tif"
MAP_LEGEND = "materials.tif.aux.xml"
PAGE = "report.html"
OF_ALL_SCENES = (PAGE, HITS_TABLE, HITS, *HITS_FOR_THE_FIELD, SUMMARY)
OF_ONE_SCENE = (MAP_IMAGE, MAP_LEGEND, *OF_ALL_SCENES)

# The columns of the hits that aren't real numbers.
TEXTS = ("target", "method", "runner_up", "scene", "seen_in")
WHOLE_NUMBERS = ("rank", "pixels", "peak_row", "peak_column")


def _exists(location: str) -> bool:
    system, path = filesystem(location)
    return bool(system.exists(path))


def check_files(folder: str, names: Sequence[str], overwrite: bool, inputs: Sequence[str]) -> None:
    paths = [f"{folder}/{name}" for name in names]
    if not is_url(folder):
        check_new(paths, overwrite, inputs)
    elif not overwrite and (taken := list(filter(_exists, paths))):
        raise InputError(f"{redact(taken[0])}: already exists. Give --overwrite to replace it.")


def check_folder(folder: str, overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse, before the work, a folder in which one scene's files would harm something."""
    system, path = filesystem(folder)
    if system.isfile(path) or store_attributes(folder) is not None:
        raise InputError(f"{redact(folder)}: is a file or a store. `find` writes to a folder.")
    check_output(f"{folder}/{STORE}", KIND, overwrite, inputs)
    # A run that was cut short may have put the plain files in place, since the store comes last.
    check_files(folder, OF_ONE_SCENE, overwrite or _exists(f"{folder}/{STORE}.partial"), inputs)


@contextmanager
def replacing(folder: str, names: Sequence[str]) -> Iterator[dict[str, str]]:
    """A local stand-in for each name. They take their places once all are whole."""
    if not is_url(folder):
        with creating([f"{folder}/{name}" for name in names], overwrite=True) as drafts:
            yield dict(zip(names, drafts))
        return
    system, path = filesystem(folder)
    with tempfile.TemporaryDirectory(prefix="cubeseek-") as local:
        yield {name: os.path.join(local, name) for name in names}
        for name in names:
            system.put_file(os.path.join(local, name), f"{path}/{name}")


def write_tables(drafts: dict[str, str], summary: dict[str, Any], hits: HitList) -> None:
    with open(drafts[SUMMARY], "w", encoding="utf-8") as file:
        json.dump(summary, file, indent=1, ensure_ascii=False)
    write_geojson(hits, drafts[HITS], outlined=True)
    for name in (HITS_TABLE, *HITS_FOR_THE_FIELD):
        write_hits(hits, drafts[name])


def read_tables(folder: str) -> tuple[dict[str, Any], pd.DataFrame]:
    """The summary and the table of hits."""
    system, path = filesystem(folder)
    try:
        summary = json.loads(system.cat_file(f"{path}/{SUMMARY}"))
        features = json.loads(system.cat_file(f"{path}/{HITS}"))["features"]
        columns = system.cat_file(f"{path}/{HITS_TABLE}").decode().splitlines()[0].split(",")
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{redact(folder)}: a file of `find` is missing or damaged.") from error
    return summary, hits_from([feature["properties"] for feature in features], columns)


def hits_from(records: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """JSON has no types for an empty table, or for a column that is all unknown."""
    kinds = {name: int if name in WHOLE_NUMBERS else float for name in columns if name not in TEXTS}
    return pd.DataFrame(records, columns=list(columns)).astype(kinds)
