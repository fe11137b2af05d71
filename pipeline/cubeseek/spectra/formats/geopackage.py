"""The rows of a GeoPackage, in which EnMAP-Box keeps a spectral library."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from cubeseek.common import limits
from cubeseek.common.locations import exists, filesystem, is_url
from cubeseek.common.refusals import reading
from cubeseek.spectra.limits import refuse_past

SIGNATURE = b"SQLite format 3\0"
_TABLES = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"


@contextmanager
def _connected(location: str) -> Iterator[sqlite3.Connection]:
    """Nothing is written beside the file, and so a log of QGIS's is replayed on a copy."""
    system, path = filesystem(location)
    with reading(location, "a GeoPackage"), tempfile.TemporaryDirectory() as scratch:
        refuse_past(limits.GIS_BYTES, system.size(path), "bytes", location)
        has_log = exists(f"{location}-wal")
        if is_url(location) or has_log:
            for ending in ("", "-wal") if has_log else ("",):
                Path(scratch, f"copy{ending}").write_bytes(system.cat_file(path + ending))
            address = Path(scratch, "copy").as_uri()
        else:
            address = f"{Path(path).as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            yield database


def table_rows(location: str, table: str | None, most: int) -> list[dict[str, Any]]:
    """Up to `most` rows of each table, or of the one that is named if it is there."""
    with _connected(location) as database:
        tables = [name for (name,) in database.execute(_TABLES)]
        rows: list[dict[str, Any]] = []
        for name in [table] if table in tables else tables:
            quoted = str(name).replace('"', '""')
            cursor = database.execute(f'SELECT * FROM "{quoted}" LIMIT ?', (most,))
            columns = [column[0] for column in cursor.description]
            rows += (dict(zip(columns, row)) for row in cursor)
        return rows
