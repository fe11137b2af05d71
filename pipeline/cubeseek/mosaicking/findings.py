"""Findings in a mosaic. Its maps are read from the listed claims, which are all kept."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.common.phrases import some_of
from cubeseek.engine.progress import warn
from cubeseek.mosaicking.content import Content, Maps
from cubeseek.mosaicking.coverage import Track
from cubeseek.mosaicking.lines import Line
from cubeseek.mosaicking.listed_claims import (
    FIELDS,
    FILL,
    NAME,
    NONE_LISTED,
    SURE,
    Listed,
    ListedClaims,
)
from cubeseek.mosaicking.overlaps import HALO, Sighting, Tally, cropped, kept_hits
from cubeseek.mosaicking.warping import Patch
from cubeseek.store.claims import NO_DATA, SLOTS, THOUSANDTHS
from cubeseek.store.materials_store import MEASURES, legend_attributes
from cubeseek.store.mosaic_store import CLAIMS
from cubeseek.store.shards import Scattered, Variable


def _joined(lists: Iterable[Sequence[str]]) -> list[str]:
    """In the order of their first coming, so that a later line changes no earlier number."""
    return list(dict.fromkeys(name for names in lists for name in names))


def _names_of(line: Line) -> list[str]:
    return list(line.attributes.get("names", line.attributes["materials"]))


def _check_alike(lines: Sequence[Line]) -> None:
    first = lines[0]
    least = first.attributes["least_confidence"]
    for line in lines:
        if (own := line.attributes["least_confidence"]) != least:
            raise InputError(
                f"{redact(line.location)}: lists hits from a confidence of {own:g}, but "
                f"{first.name} from {least:g}. Run `find` again with one --confidence."
            )
    sought = [{row["material"] for row in line.sought if row["kind"] != "group"} for line in lines]
    if partly := sorted(set.union(*sought) - set.intersection(*sought)):
        warn(
            f"Only some of the lines sought {some_of(partly)}. The legends are joined, but on the "
            "other lines' ground, such a material may be there unmapped."
        )


def _first_of_each(keys: Array) -> Array:
    """Which of some keys differ from the one before."""
    differs = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=differs[1:])
    return differs


def _places_in_runs(keys: Array) -> Array:
    """How many of the same key come just before each."""
    counting = np.arange(len(keys))
    return np.asarray(counting - np.maximum.accumulate(counting * _first_of_each(keys)))


def _laid(patch: Patch, listed: Listed) -> tuple[Array, Array, Array]:
    """The cells that a patch gives claims to, the pixel of each, and the claims."""
    pixels = patch.numbered(listed.rows, listed.columns)
    starts = np.flatnonzero(_first_of_each(listed.rows * 2**32 + listed.columns))
    counts = np.zeros(patch.pixels, np.uint8)
    firsts = np.empty(patch.pixels, np.int32)
    counts[pixels[starts]] = np.diff(starts, append=len(pixels))
    firsts[pixels[starts]] = starts
    chosen = patch.rimmed(patch.unrimmed(counts) > 0, False)
    cells, pixels = map(np.concatenate, zip(patch.covered_by(chosen), patch.holding(chosen)))
    pairs = np.repeat(np.arange(len(cells)), counts[pixels])
    claims = listed.claims.take(firsts[pixels[pairs]] + _places_in_runs(pairs), axis=0)
    return cells[pairs], pixels[pairs], claims


class FindingsContent(Content):
    maps = 8

    def __init__(self, lines: Sequence[Line], legend: Sequence[str] = ()) -> None:
        """legend: names that come before the lines' own."""
        _check_alike(lines)
        self.stores = [line.maps for line in lines]
        self.legend = _joined([legend, *(line.attributes["materials"] for line in lines)])
        self.all_names = _joined([*map(_names_of, lines), legend])
        numbers = {name: number for number, name in enumerate(self.all_names, 1)}
        self.numbers = [
            np.array([0, *map(numbers.get, _names_of(line))], np.uint16) for line in lines
        ]
        self.codes = np.zeros(len(numbers) + 1, np.uint16)
        self.codes[[numbers[name] for name in self.legend]] = np.arange(len(self.legend)) + 1
        self.leaders = {"confidence": ["material", "fill"]}
        self.labels = {}
        least = lines[0].attributes["least_confidence"]
        self.attributes = {"materials": self.legend, "least_confidence": least}

    def variables(self, depth: int) -> dict[str, Variable]:
        # rioxarray and odc-geo take `nodata`, with which xarray leaves the codes as integers.
        legend = legend_attributes(self.legend) | {"nodata": NO_DATA}
        return {
            "material": Variable("uint16", NO_DATA, legend),
            **{
                name: Variable("float32", np.nan, {"long_name": meaning, "units": "1"})
                for name, meaning in MEASURES.items()
            },
            CLAIMS: Variable(
                "uint16",
                0,
                {"fields": list(FIELDS), "names": self.all_names},
                ("field", "slot"),
                (len(FIELDS), SLOTS),
                (len(FIELDS), 1),
            ),
        }

    def names(self) -> dict[int, str]:
        return dict(enumerate(self.all_names, 1))

    def reading(self, line: int) -> object:
        own = self.stores[line - 1].attributes["materials"]
        return FIELDS, self.numbers[line - 1].tolist(), [self.legend.index(name) for name in own]

    def sight(
        self,
        line: int,
        prepared: Any,
        track: Track,
        patches: Iterable[Patch],
        shape: tuple[int, int],
        cache: dict[Any, Any],
    ) -> Sighting:
        if line not in cache:
            cache[line] = ListedClaims(self.stores[line - 1], self.numbers[line - 1])
        off_nadir = np.full(shape, np.inf, np.float32)
        found = [(NONE_LISTED.rows, NONE_LISTED.claims)]
        for patch in patches:
            has_data, listed = cache[line].read(patch.source)
            own = patch.look(off_nadir, track.off_nadir(patch.source), has_data)
            cells, pixels, claims = _laid(patch, listed)
            np.minimum.at(off_nadir.reshape(-1), cells, own[pixels])
            found.append((cells, claims))
        cells, claims = map(np.concatenate, zip(*found))
        hits = claims[:, NAME].astype(int) * off_nadir.size + cells
        # Each hit once: the surest, and of equals the fullest.
        strength = claims[:, SURE].astype(int) << 16 | claims[:, FILL]
        order = np.argsort((hits << 26) - strength, kind="stable")
        order = order[_first_of_each(hits[order])]
        values = {CLAIMS: claims.take(order, axis=0)}
        return Sighting(line, off_nadir, hits[order], np.ones(len(order), bool), values)

    def _slotted(
        self, sightings: Sequence[Sighting], lines: Array, rule: str
    ) -> tuple[Array, Array, Array]:
        """The claims that the square keeps, with the cell and the line of each.

        They go cell by cell: the surest first, of equals the owner's, and each name once.
        """
        kept = list(zip(sightings, kept_hits(sightings, lines, rule)))
        claims = np.concatenate([each.values[CLAIMS].compress(own, axis=0) for each, own in kept])
        cells = np.concatenate([each.cells[own] for each, own in kept])
        sources = np.concatenate([np.full(own.sum(), each.line) for each, own in kept])
        strength = claims[:, SURE].astype(int) << 1 | (sources == lines[cells])
        order = np.argsort((cells << 12) - strength, kind="stable")
        hits = cells[order] << 16 | claims[order, NAME]
        by_hit = np.argsort(hits, kind="stable")
        order = np.delete(order, by_hit[~_first_of_each(hits[by_hit])])

        height, width = np.subtract(sightings[0].off_nadir.shape, 2 * HALO)
        rows, columns = np.subtract(np.divmod(cells[order], width + 2 * HALO), HALO)
        stays = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        stays &= _places_in_runs(cells[order]) < SLOTS
        order = order[stays]
        return claims.take(order, axis=0), (rows * width + columns)[stays], sources[order]

    def merge(self, sightings: Sequence[Sighting], lines: Array, rule: str) -> tuple[Maps, Tally]:
        claims, cells, sources = self._slotted(sightings, lines, rule)
        lines = cropped(lines, sightings[0].off_nadir.shape)
        slots = _places_in_runs(cells)
        by_slot = [np.flatnonzero(slots == slot) for slot in range(slots.max(initial=-1) + 1)]
        stored = [Scattered(cells[own], claims.take(own, axis=0).T[:NAME]) for own in by_slot]
        is_unseen = lines == 0
        blank = np.where(is_unseen, np.float32(np.nan), np.float32(0))
        maps: Maps = {"material": is_unseen * np.uint16(NO_DATA), "line": lines, CLAIMS: stored}
        maps |= {"confidence": blank, "fill": blank.copy()}
        is_surest = slots == 0
        surest, cells = claims.compress(is_surest, axis=0), cells[is_surest]
        own = {
            "material": self.codes[surest[:, NAME]],
            "confidence": surest[:, SURE] / THOUSANDTHS,
            "fill": surest[:, FILL] / THOUSANDTHS,
            "line": sources[is_surest],
        }
        for name, values in own.items():
            maps[name].ravel()[cells] = values
        counts = np.bincount(claims[:, NAME]).tolist()
        return maps, {f"pixels {name}": [count] for name, count in enumerate(counts) if count}
