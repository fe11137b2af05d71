"""One block of a mosaic, which is one shard of each fine level, and the work of one task.

Each of its squares has a key, a digest of all that goes into it. A square whose key is in the
earlier mosaic is copied from there, and a block of such squares is linked.
"""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from cubeseek.common.locations import filesystem, is_url, remove
from cubeseek.mosaicking.pyramid import halved
from cubeseek.mosaicking.squares import Painter
from cubeseek.store.arrays import DamagedStoreError
from cubeseek.store.mosaic_store import CLAIMS, FINE_LEVELS, Pyramid, index_text
from cubeseek.store.shards import ACROSS, Encoded, Index, square_in

# `squares` has a `key` and a `tally` for each. `sizes` has those of its shards, level by level, and
# is empty if no line saw any of it.
BlockRecord = dict[str, Any]


class Square(NamedTuple):
    lines: list[int]  # those that may touch it
    key: str


class Block(NamedTuple):
    place: Index  # in the lattice, so it stays as the grid grows
    squares: Mapping[Index, Square]  # by their places in it
    earlier: BlockRecord | None


class Written(NamedTuple):
    place: Index
    record: BlockRecord
    painted: int  # squares


def shard_of(pyramid: Pyramid, place: Index) -> Index:
    """The index of a block's shards."""
    top, left = (start // (ACROSS * pyramid.chunk) for start in pyramid.corner)
    return place[0] - top, place[1] - left


def has_size(location: str, size: int) -> bool:
    system, path = filesystem(location)
    try:
        return bool(system.size(path) == size)
    except FileNotFoundError:
        return False


def _shards(pyramid: Pyramid, place: Index, record: BlockRecord) -> list[tuple[str, int]]:
    return [
        (pyramid.array(level, name).shard(shard_of(pyramid, place)), size)
        for level, sizes in enumerate(record["sizes"])
        for name, size in sorted(sizes.items())
    ]


def _is_whole(pyramid: Pyramid, place: Index, record: BlockRecord) -> bool:
    return all(has_size(*shard) for shard in _shards(pyramid, place, record))


def _link(source: str, target: str) -> None:
    """A shard is never changed in place, so two stores can share one. A bucket copies it itself."""
    if is_url(target):
        system, path = filesystem(target)
        system.cp_file(filesystem(source)[1], path)
        return
    os.makedirs(os.path.dirname(target), exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


@dataclass(frozen=True, eq=False)
class BlockWriter:
    painter: Painter
    pyramid: Pyramid
    earlier: Pyramid | None
    checkpoints: str
    resumed: bool

    def _arrays(self) -> list[tuple[int, str]]:
        return [(level, name) for level in range(FINE_LEVELS) for name in self.pyramid.names(level)]

    def _paint(
        self, block: Block, at: Index, cache: dict[Any, Any]
    ) -> tuple[dict[tuple[int, str], Encoded], dict[str, Any]]:
        square = square_in(block.place, at, self.pyramid.chunk)
        maps, tally = self.painter.paint(square, block.squares[at].lines, cache) or ({}, {})
        chunks = {}
        for level in range(FINE_LEVELS) if maps else ():
            maps = halved(maps, self.painter.content.leaders) if level else maps
            for name, values in maps.items():
                array = self.pyramid.array(level, name)
                encode = array.encode_scattered if name == CLAIMS else array.encode
                chunks[level, name] = encode(values)
        return chunks, {"key": block.squares[at].key, "tally": tally}

    def _write(self, block: Block, same: Mapping[Index, Any]) -> Written:
        """same: the earlier records of the squares that haven't changed."""
        shards: dict[tuple[int, str], dict[Index, Encoded]] = {each: {} for each in self._arrays()}
        if self.earlier and any(record["tally"] for record in same.values()):
            index = shard_of(self.earlier, block.place)
            try:
                for level, name in shards:
                    held = self.earlier.array(level, name).read_shard(index)
                    shards[level, name] = {at: held[at] for at in held if at in same}
            except DamagedStoreError:
                return self._write(block, {})
        records = dict(same)
        cache: dict[Any, Any] = {}
        for at in sorted(block.squares.keys() - same.keys()):
            chunks, records[at] = self._paint(block, at, cache)
            for each, encoded in chunks.items():
                shards[each][at] = encoded
        sizes: list[dict[str, int]] = [{} for _ in range(FINE_LEVELS) if shards[0, "line"]]
        for (level, name), squares in shards.items() if sizes else ():
            array = self.pyramid.array(level, name)
            sizes[level][name] = array.write_shard(shard_of(self.pyramid, block.place), squares)
        listed = {index_text(at): record for at, record in sorted(records.items())}
        return Written(block.place, {"squares": listed, "sizes": sizes}, len(records) - len(same))

    def _made(self, block: Block) -> Written:
        before = block.earlier["squares"] if block.earlier else {}
        same = {
            at: before[index_text(at)]
            for at, square in block.squares.items()
            if before.get(index_text(at), {}).get("key") == square.key
        }
        is_same = len(same) == len(before) == len(block.squares)
        if self.earlier and block.earlier and is_same:
            if not _is_whole(self.earlier, block.place, block.earlier):
                return self._write(block, {})
            old, new = (
                _shards(each, block.place, block.earlier) for each in (self.earlier, self.pyramid)
            )
            for (source, _), (target, _) in zip(old, new):
                _link(source, target)
            return Written(block.place, block.earlier, 0)
        return self._write(block, same)

    def __call__(self, block: Block) -> list[Written]:
        system, checkpoint = filesystem(f"{self.checkpoints}/blocks/{index_text(block.place)}.json")
        if self.resumed:
            with suppress(FileNotFoundError, ValueError):
                record = json.loads(system.cat_file(checkpoint))
                if _is_whole(self.pyramid, block.place, record):
                    return [Written(block.place, record, 0)]
        # A task may be run twice. Writing over a link that it made would reach the earlier store.
        if self.earlier and not is_url(self.pyramid.location):
            for level, name in self._arrays():
                remove(self.pyramid.array(level, name).shard(shard_of(self.pyramid, block.place)))
        written = self._made(block)
        system.pipe_file(checkpoint, json.dumps(written.record).encode())
        return [written]
