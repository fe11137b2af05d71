"""From named pixels to hits, their maps and their outlines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import rasterio.features
import shapely
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.quiet import ignoring
from cubeseek.common.windows import Window
from cubeseek.engine.graph import concatenated, map_joined, map_reduce
from cubeseek.finding.name_pixels import NamedPixels
from cubeseek.naming.chance import Chance, Tally, add_tallies, tally
from cubeseek.naming.contenders import Field, Role
from cubeseek.naming.judge import NOBODY
from cubeseek.naming.patches import Pieces, join_pieces, label_pixels, pieces_in
from cubeseek.store.materials_store import NO_DATA, NOTHING, MaterialMaps

MOST_SURE = 0.99  # Even the surest hits have been wrong about this often, or a little more.
DOUBTFUL_HITS = 10  # of each material, kept to show where it might be
CLAIMS = (("contender", "confidence"), ("runner_up", "runner_up_confidence"))


@dataclass(frozen=True, eq=False)
class NamedHits:
    """Hits are arrays of PATCH, the surest first, with confidences that allow for chance."""

    listed: Array
    outlines: list[Any]  # of the listed ones, as shapely's, in columns and rows from the corner
    doubtful: Array  # the surest of the rest, a few for each material
    surest: Array  # (contender,): its highest confidence, as a hit's name or as its runner-up
    mapped: list[int]  # the contender of each value of the map, from 1 up
    chance: Chance


def _pieces(named: NamedPixels, roles: Array, window: Window) -> tuple[list[Pieces], Tally]:
    """Most hits are decoys', and those are only counted."""
    pieces = pieces_in(named.read(window), window)
    patches = pieces.patches
    wanted = roles[patches["contender"]] == Role.SOUGHT
    return [pieces.thinned(wanted)], tally(roles, patches)


def _gathered(parts: Sequence[tuple[list[Pieces], Tally]]) -> tuple[list[Pieces], Tally]:
    return concatenated([part[0] for part in parts]), add_tallies([part[1] for part in parts])


def _map_window(
    named: NamedPixels,
    maps: MaterialMaps,
    ranks: Mapping[Window, tuple[Array, Array]],
    values: Array,
    shares: Array,
    window: Window,
) -> list[tuple[int, Any]]:
    """Write its maps, and return the outlines in it, each with its hit's rank.

    ranks: the labels of a window's listed patches, and their hits' ranks from 1.
    values, shares: by rank, a hit's value in the map and the share of its confidence that stands.
    """
    verdicts = named.read(window)
    count, labels = label_pixels(verdicts)
    listed, their_ranks = ranks[window]
    by_label = np.zeros(count, np.int32)
    by_label[listed] = their_ranks
    rank = np.zeros(window.shape, np.int32)
    rank[verdicts.contender != NOBODY] = by_label[labels]
    invalid = np.isnan(verdicts.confidence)
    maps.write(
        window,
        material=np.where(invalid, NO_DATA, values[rank]).astype(np.uint16),
        confidence=np.minimum(verdicts.confidence * shares[rank], MOST_SURE),
        fill=np.where(invalid, np.nan, verdicts.fill * (rank > 0)),
    )
    if not rank.any():
        return []
    corner = Affine.translation(window.left, window.top)
    # rasterio silences this warning itself, but not safely among threads.
    with ignoring(rasterio.errors.NotGeoreferencedWarning):
        shapes = list(rasterio.features.shapes(rank, rank > 0, transform=corner))
    return [(int(value), shapely.geometry.shape(shape)) for shape, value in shapes]


def _outlines(parts: list[tuple[int, Any]], count: int) -> list[Any]:
    by_rank: list[list[Any]] = [[] for _ in range(count)]
    for rank, polygon in parts:
        by_rank[rank - 1].append(polygon)
    return [own[0] if len(own) == 1 else shapely.union_all(own) for own in by_rank]


def _allow_for_chance(patches: Array, chance: Chance) -> Array:
    """Lower their confidences in place, and return the share of each that stands."""
    sought = chance.roles[patches["contender"]] == Role.SOUGHT
    own = patches[sought]
    allowed = chance.of_hits(own["contender"], own["confidence"], own["score"])
    shares = np.zeros(len(patches))
    shares[sought] = np.maximum(allowed, own["by_features"]) / own["confidence"]
    patches["runner_up_confidence"] *= shares
    # Rounded as it is shown, so that no hit is left out whose confidence reads as enough.
    patches["confidence"] = np.minimum(patches["confidence"] * shares, MOST_SURE).round(3)
    return shares


def _surest(hits: Array, contenders: int) -> Array:
    """A material may well be there though another is likelier. A runner-up of NOBODY has 0."""
    surest = np.zeros(contenders)
    for who, how_sure in CLAIMS:
        np.maximum.at(surest, hits[who], hits[how_sure].astype(np.float64).round(3))
    return surest


def _doubtful(unlisted: Array) -> Array:
    """Those that are among a material's surest, whether it is their name or their runner-up."""
    chosen = np.zeros(len(unlisted), bool)
    for who, how_sure in CLAIMS:
        order = np.lexsort((-unlisted[how_sure], unlisted[who]))
        owners = unlisted[who][order]
        place = np.arange(len(order)) - np.searchsorted(owners, owners)
        chosen[order[place < DOUBTFUL_HITS]] = True
    return np.asarray(unlisted[chosen])


def map_hits(
    named: NamedPixels, field: Field, maps: MaterialMaps, confidence: float, zarr_format: int
) -> NamedHits:
    """Those of at least `confidence` are listed, mapped and outlined."""
    windows = maps.sweep()
    in_window = partial(_pieces, named, field.roles)
    pieces, counted = map_reduce("hits", in_window, windows, _gathered, flat=True)
    patches, wholes = join_pieces(pieces)
    chance = Chance(field.roles, counted)
    shares = _allow_for_chance(patches, chance)

    strength = patches["squared_scores"]
    keys = (patches["peak_column"], patches["peak_row"], -strength, -patches["confidence"])
    order = np.lexsort(keys)
    order = order[field.roles[patches["contender"][order]] == Role.SOUGHT]
    listed = order[patches["confidence"][order] >= np.float32(confidence)]
    rank = np.zeros(len(patches), np.int32)
    rank[listed] = np.arange(1, len(listed) + 1)

    mapped = list(dict.fromkeys(patches["contender"][listed].tolist()))
    value_of = np.zeros(len(field.contenders), np.uint16)
    value_of[mapped] = np.arange(1, len(mapped) + 1)
    maps.create_maps([field.contenders[index].name for index in mapped], zarr_format)
    work = partial(
        _map_window,
        named,
        maps,
        {window: (own.labels, rank[whole]) for window, own, whole in zip(windows, pieces, wholes)},
        np.append(NOTHING, value_of[patches["contender"][listed]]),
        np.append(0, shares[listed]).astype(np.float32),
    )
    return NamedHits(
        listed=patches[listed],
        outlines=_outlines(map_joined("map", work, windows), len(listed)),
        doubtful=_doubtful(patches[order[len(listed) :]]),
        surest=_surest(patches[order], len(field.contenders)),
        mapped=mapped,
        chance=chance,
    )
