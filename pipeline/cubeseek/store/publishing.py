"""Moving a workspace's drafts to their places, so that old and new files never stand together.

The moves are first written to a journal (a write-ahead log). Then the old files are moved out, and
then the new ones in. If the process dies on the way, whatever next opens or writes the output
replays the journal.
"""

import json
import os
from collections.abc import Sequence
from typing import Any

from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists, filesystem, is_url, redact, remove
from cubeseek.common.urls import is_web
from cubeseek.store.arrays import METADATA_FILES
from cubeseek.store.locks import exclusive

JOURNAL = "publishing"

# A draft and its place. One with no draft only removes what is there.
Move = tuple[str | None, str]


def _write_journal(folder: str, fingerprint: str, moves: Sequence[Move]) -> None:
    """Its paths are relative, so that the output can be moved before it is finished."""

    def relative(location: str | None) -> str | None:
        if location is None or not is_url(folder):
            return location and os.path.relpath(location, folder)
        return location

    listed = [list(map(relative, move)) for move in moves]
    content = json.dumps({"fingerprint": fingerprint, "moves": listed}).encode()
    system, path = filesystem(f"{folder}/{JOURNAL}")
    if is_url(folder):
        system.pipe_file(path, content)
    else:
        system.pipe_file(f"{folder}/replaced/journal", content)
        os.replace(f"{folder}/replaced/journal", path)


def read_journal(folder: str) -> dict[str, Any] | None:
    if not exists(f"{folder}/{JOURNAL}"):
        return None
    system, path = filesystem(f"{folder}/{JOURNAL}")
    if content := system.cat_file(path):
        try:
            return dict(json.loads(content))
        except (ValueError, TypeError) as error:
            raise InputError(f"{redact(folder)}: is damaged. Delete it, and run again.") from error
    # Version 0.1.0 published only a store, and left this file empty.
    return {"fingerprint": None, "moves": [(f"{folder}/store", folder.removesuffix(".partial"))]}


def _moves_left(folder: str) -> list[Move]:
    moves: list[Move] = (read_journal(folder) or {}).get("moves", [])
    if is_url(folder):
        return moves

    def whole(path: str) -> str:
        return os.path.normpath(os.path.join(folder, path))

    moves = [(draft and whole(draft), whole(place)) for draft, place in moves]
    left = [(draft, place) for draft, place in moves if draft is None or os.path.lexists(draft)]
    return left if any(draft for draft, _ in left) else []


def _rename_all(folder: str, moves: Sequence[Move]) -> None:
    """The commit marker is removed first and added last, so it stands only beside its own files."""
    os.makedirs(f"{folder}/replaced", exist_ok=True)
    for _, place in reversed(moves):
        if os.path.lexists(place):
            os.rename(place, f"{folder}/replaced/{os.urandom(8).hex()}")
    for draft, place in moves:
        if draft:
            os.makedirs(os.path.dirname(place), exist_ok=True)
            os.rename(draft, place)


def _copy_all(moves: Sequence[Move]) -> None:
    """Buckets can't rename. A store's root metadata is removed first, and copied last."""
    for _, place in reversed(moves):
        for name in METADATA_FILES:
            remove(f"{place}/{name}")
        remove(place)
    for draft, place in moves:
        if draft:
            system, source = filesystem(draft)
            target = filesystem(place)[1]
            names = [file.removeprefix(source) for file in system.find(source)]
            for last in (False, True):
                if batch := [name for name in names if (name[1:] in METADATA_FILES) == last]:
                    system.copy([source + n for n in batch], [target + n for n in batch])


def carry_out(folder: str) -> bool:
    """Make the moves that are left, under the workspace's lock. Returns whether there were any."""
    if not (moves := _moves_left(folder)):
        return False
    if is_url(folder):
        _copy_all(moves)
        _write_journal(folder, (read_journal(folder) or {})["fingerprint"], [])
    else:
        _rename_all(folder, moves)
    return True


def _make_durable(draft: str) -> None:
    """A network disk may say that it is full only when a file is synced."""
    if os.path.isfile(draft):
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
    for parent, _, names in os.walk(draft):
        for name in names:
            if name.endswith(".partial"):  # A chunk whose writer died.
                os.unlink(os.path.join(parent, name))


def publish(folder: str, fingerprint: str, moves: Sequence[Move]) -> None:
    """The last move is that of the commit marker: the file which shows that the output is whole."""
    drafts = [draft for draft, _ in moves if draft]
    if not is_url(folder):
        for draft in drafts:
            _make_durable(draft)
        if len(moves) == 1 and os.path.isfile(drafts[0]):
            os.replace(drafts[0], moves[0][1])
            return
    _write_journal(folder, fingerprint, moves)
    carry_out(folder)


def finish_publishing(output: str) -> None:
    """For readers: complete the output of a run that died while it moved its files."""
    folder = f"{output if is_url(output) else os.path.realpath(output)}.partial"
    if not is_web(output) and _moves_left(folder):
        try:
            with exclusive(f"{folder}/lock", output):
                carry_out(folder)
        except OSError as error:
            raise InputError(f"{redact(output)}: is unfinished. Run its command again.") from error
