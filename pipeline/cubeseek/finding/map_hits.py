"""From named pixels to hits, their maps and their outlines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.analysis.hits.joining import Joiner, Pieces, label_pixels
from cubeseek.analysis.hits.outlines import Runs, united
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import concatenated, map_joined, map_reduce
from cubeseek.finding.name_pixels import NamedPixels
from cubeseek.naming.chance import Chance, Tally, add_tallies, tally
from cubeseek.naming.contenders import Field, Role
from cubeseek.naming.judge import NOBODY
from cubeseek.store.materials_store import NO_DATA, NOTHING, MaterialMaps

MOST_SURE = 0.99  # Even the surest hits have been wrong about this often, or a little more.
DOUBTFUL_HITS = 10  # of each material, kept to show where it might be
CLAIMS = (("target", "confidence"), ("runner_up", "runner_up_confidence"))
_JOINER = Joiner(
    [
        ("squared_scores", "f8"),
        ("runner_up", "i4"),
        *((name, "f4") for name in ("confidence", "runner_up_confidence", "by_features")),
    ],
    {
        **dict.fromkeys(("confidence", "runner_up", "runner_up_confidence"), "confidence"),
        "by_features": "by_features",
    },
)


@dataclass(frozen=True, eq=False)
class NamedHits:
    """Hits are records of a `Joiner`, the surest first, with confidences that allow for chance."""

    listed: Array
    outlines: list[Any]  # of the listed ones, as shapely's, in columns and rows from the corner
    doubtful: Array  # the surest of the rest, a few for each material
    surest: Array  # (contender,): its highest confidence, as a hit's name or as its runner-up
    mapped: list[int]  # the contender of each value of the map, from 1 up
    chance: Chance


def _pieces(named: NamedPixels, roles: Array, window: Window) -> tuple[list[Pieces], Tally]:
    """Most hits are decoys', and those are only counted."""
    verdicts = named.read(window)
    at = np.nonzero(verdicts.contender != NOBODY)
    # The centre is that of the material, so a faint edge hardly moves it.
    weights = verdicts.fill[at].astype(np.float64) + 1e-6
    pixels = _JOINER.single_pixels(at[0] + window.top, at[1] + window.left, weights)
    for name, plane in verdicts._asdict().items():
        pixels["target" if name == "contender" else name] = plane[at]
    pixels["squared_scores"] = pixels["score"].astype(np.float64) ** 2
    pieces, _ = _JOINER.pieces(pixels, window)
    patches = pieces.hits
    wanted = roles[patches["target"]] == Role.SOUGHT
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
    at = np.nonzero(verdicts.contender != NOBODY)
    count, labels = label_pixels(at[0], at[1], verdicts.contender[at])
    listed, their_ranks = ranks[window]
    by_label = np.zeros(count, np.int32)
    by_label[listed] = their_ranks
    rank = np.zeros(window.shape, np.int32)
    rank[at] = by_label[labels]
    invalid = np.isnan(verdicts.confidence)
    maps.write(
        window,
        material=np.where(invalid, NO_DATA, values[rank]).astype(np.uint16),
        confidence=np.minimum(verdicts.confidence * shares[rank], MOST_SURE),
        fill=np.where(invalid, np.nan, verdicts.fill * (rank > 0)),
    )
    rows, columns = np.nonzero(rank)
    runs = Runs.of(rows + window.top, columns + window.left, rank[rows, columns])
    present = np.unique(their_ranks[their_ranks > 0])
    return list(zip(present.tolist(), runs.outlines(present)))


def _outlines(parts: list[tuple[int, Any]], count: int) -> list[Any]:
    by_rank: list[list[Any]] = [[] for _ in range(count)]
    for rank, polygon in parts:
        by_rank[rank - 1].append(polygon)
    return list(map(united, by_rank))


def _allow_for_chance(patches: Array, chance: Chance) -> Array:
    """Lower their confidences in place, and return the share of each that stands."""
    sought = chance.roles[patches["target"]] == Role.SOUGHT
    own = patches[sought]
    allowed = chance.of_hits(own["target"], own["confidence"], own["score"])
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
    patches, wholes = _JOINER.join(pieces)
    chance = Chance(field.roles, counted)
    shares = _allow_for_chance(patches, chance)

    strength = patches["squared_scores"]
    keys = (patches["peak_column"], patches["peak_row"], -strength, -patches["confidence"])
    order = np.lexsort(keys)
    order = order[field.roles[patches["target"][order]] == Role.SOUGHT]
    listed = order[patches["confidence"][order] >= np.float32(confidence)]
    rank = np.zeros(len(patches), np.int32)
    rank[listed] = np.arange(1, len(listed) + 1)

    mapped = list(dict.fromkeys(patches["target"][listed].tolist()))
    value_of = np.zeros(len(field.contenders), np.uint16)
    value_of[mapped] = np.arange(1, len(mapped) + 1)
    maps.create_maps([field.contenders[index].name for index in mapped], zarr_format)
    work = partial(
        _map_window,
        named,
        maps,
        {window: (own.labels, rank[whole]) for window, own, whole in zip(windows, pieces, wholes)},
        np.append(NOTHING, value_of[patches["target"][listed]]),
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
