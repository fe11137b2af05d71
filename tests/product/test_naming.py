"""The method of `find`: its twins, what must not change its answer, groups, picks and flaws."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import cubeseek
from accuracy import naming as trials
from cubeseek.analysis.simulation.landscape import absent_minerals, made_scene, mineral_spectrum
from cubeseek.common.windows import Window
from cubeseek.kernels.naming.dictionary import ATOM_ROWS, make_dictionary
from cubeseek.kernels.naming.segments import grow_segments
from cubeseek.kernels.naming.subset_search import search_subsets
from cubeseek.naming.blocks import on_one_block
from cubeseek.naming.channels import Channels, bell
from cubeseek.naming.flaws import NARROW_GASES, OTHER_GASES
from cubeseek.naming.library import Library
from cubeseek.naming.limits import TrialGround
from cubeseek.naming.namer import Namer
from cubeseek.spectra.group_table import read_groups
from cubeseek.store.claims import Claims
from cubeseek.store.materials_store import BLOCK
from twins import naming as twin

NM = np.linspace(400, 2480, 200).round(3)
LIBRARY = {"ore": mineral_spectrum(NM), **absent_minerals(NM)}


def ground(seed=0, shape=(48, 56)):
    cube = made_scene((*shape, len(NM)), seed, 0).source.read(Window.whole(shape))
    return cube + np.random.default_rng(seed).normal(0, 0.002, cube.shape)


def with_panels(cube, **panels):
    for spectrum, row, column in panels.values():
        panel = cube[row : row + 3, column : column + 3]
        panel += 0.7 * (spectrum - panel)
    return cube


def find(cube, library=None, **options):
    scene = xr.DataArray(cube, {"wavelength": ("band", NM, {"units": "nm"})}, ("y", "x", "band"))
    return cubeseek.find(scene, library, **options)


def answer(found):
    return {(hit.target, round(hit.row), round(hit.column)) for hit in found.hits.itertuples()}


def dipped(*centres):
    return 0.6 * np.prod([1 - 0.3 * bell(NM, centre, 22) for centre in centres], axis=0)


CELLS = Channels.of(NM[::3], len(NM[::3]))
FLOORS = np.ones(len(CELLS.sizes))


def random_atoms(rng, count):
    return rng.normal(0, 8, (count, len(CELLS.nm))) * (rng.random((count, len(CELLS.nm))) < 0.4)


def dictionary_of(atoms, groups):
    numbers = np.arange(len(atoms))
    prices = np.full(len(atoms), 6.0)
    return make_dictionary(atoms, prices, groups[:, None], numbers, CELLS.bounds, CELLS.windows, 2)


def both_margins(spectrum, background, atoms, groups):
    """The kernel's, and those of trying every subset."""
    dictionary = dictionary_of(atoms, groups)
    claims = search_subsets(dictionary, spectrum[None], FLOORS[None], background[None])
    fast = {group: margin for group, margin in zip(claims.group[0], claims.margin[0]) if group >= 0}
    cells = CELLS.by_cell(np.eye(len(spectrum))).T
    model = {"cells": cells, "windows": CELLS.windows, "weights": CELLS.sizes, "floors": FLOORS}
    prices = dictionary.prices[: len(atoms)]
    return fast, twin.margins(spectrum, background, atoms, groups, prices, deepest=2, **model)


@pytest.mark.parametrize("seed", range(3))
def test_the_margins_are_those_of_trying_every_subset(seed):
    rng = np.random.default_rng(seed)
    atoms, background = random_atoms(rng, 5), rng.normal(0, 5, len(CELLS.nm))
    spectrum = 0.8 * background + [0.7, 0, 0, 0.4, 0] @ atoms + rng.normal(size=len(background))
    fast, plain = both_margins(spectrum, background, atoms, np.array([0, 0, 1, 2, 3]))
    assert set(plain) == {0, 2} and fast == pytest.approx(plain, rel=0.02)


def test_a_rival_fit_pays_for_no_atom_that_it_has_made_idle():
    rng = np.random.default_rng(0)
    first, second, other, background = random_atoms(rng, 4)
    atoms = np.array([first, second, first + second + 0.3 * other])
    spectrum = background + first + second + rng.normal(size=len(first))
    fast, plain = both_margins(spectrum, background, atoms, np.arange(3))
    assert set(plain) == {0, 1} and fast == pytest.approx(plain, rel=0.01)


def test_a_large_library_gives_each_spectrum_the_same_claims_alone_as_among_many():
    """They fill several batches, and use more atoms than have their dot products kept."""
    rng = np.random.default_rng(0)
    atoms = random_atoms(rng, 1500)
    pairs = rng.permutation(len(atoms))[: 4 * ATOM_ROWS].reshape(-1, 2)
    spectra = atoms[pairs].sum(axis=1) + rng.normal(size=(len(pairs), atoms.shape[1]))
    dictionary = dictionary_of(atoms, np.arange(len(atoms)))
    together = search_subsets(dictionary, spectra, np.tile(FLOORS, (len(pairs), 1)))
    assert all(set(pair) <= set(groups) for pair, groups in zip(pairs, together.group))
    alone = search_subsets(dictionary, spectra[-1:], FLOORS[None])
    np.testing.assert_allclose(alone.margin[0], together.margin[-1], rtol=1e-3)


def test_the_segments_are_those_of_their_twin():
    rng = np.random.default_rng(0)
    inside = rng.random((12, 14)) < 0.85
    points = (
        rng.normal(0, 3, (4, 4, 6)).repeat(3, 0).repeat(4, 1)[:, :14] + rng.normal(size=(12, 14, 6))
    )[inside]
    arguments = (inside, points, rng.uniform(5, 9, len(points)), 0.2, 5)
    fast, plain = grow_segments(*arguments), twin.segments(*arguments)
    assert 10 < fast.max() < 80
    np.testing.assert_array_equal(fast[:, None] == fast, plain[:, None] == plain)


CHANGES = {
    "brightness": lambda cube, library: (0.4 * cube, library),
    "units": lambda cube, library: (10_000 * cube, library),
    "order": lambda cube, library: (cube, dict(reversed(library.items()))),
    "duplicates": lambda cube, library: (
        cube,
        {n: np.array([s, s, s]) for n, s in library.items()},
    ),
    "unrelated": lambda cube, library: (cube, library | {"dye": dipped(560, 1650)}),
    "crop": lambda cube, library: (cube[:36, :40], library),
}


def fitted_namer(cube, library):
    library = Library(
        NM > 0, {name: np.atleast_2d(own) for name, own in library.items()}, {}, {}, []
    )
    channels, valid = Channels.of(NM, len(NM)), np.ones(cube.shape[:2], bool)
    pixels = channels.convert(cube)
    return Namer.fit(library, {}, channels, pixels[valid], on_one_block(pixels, valid), True)


def named_by_the_method(cube, library):
    """As `answer`, without the detection limits and the folder, which take most of the time."""
    namer, whole = fitted_namer(cube, library), Window.whole(cube.shape[:2])
    names, _ = Claims._make(namer(cube, np.ones(whole.shape, bool), whole)).listed(0.9)
    return {
        (namer.names.rows[name - 1]["name"], *np.argwhere(names == name).mean(axis=0)[1:].round())
        for name in np.unique(names)[1:]
    }


@pytest.mark.usefixtures("single_threaded_blas")
@pytest.mark.parametrize("seed", [1, 2])
def test_what_is_beside_the_point_changes_no_answer(seed):
    rng = np.random.default_rng(seed)
    first, second = map(str, rng.permutation(list(LIBRARY))[:2])
    cube = with_panels(ground(seed), a=(LIBRARY[first], 8, 9), b=(LIBRARY[second], 22, 25))
    expected = {(first, 9, 10), (second, 23, 26)}
    assert answer(find(10_000 * cube, LIBRARY)) == expected
    for name, change in CHANGES.items():
        assert named_by_the_method(*change(cube, LIBRARY)) == expected, name


def test_a_faint_object_on_a_blocks_edge_is_as_sure_as_one_inside():
    """With no halo, it is 0.03 less."""
    cube, rows, columns = ground(1, (BLOCK, BLOCK + 32)), range(5, 124, 9), (60, BLOCK - 1)
    for row, column in product(rows, columns):
        panel = cube[row : row + 2, column : column + 2]
        panel += 0.04 * (list(LIBRARY.values())[1 + row % 3] - panel)
    sure = find(cube, LIBRARY, confidence=0.3).maps["confidence"].values
    inside, on_edge = (np.mean([sure[r : r + 2, c : c + 2] for r in rows]) for c in columns)
    assert 0.9 < inside < 0.985 and on_edge == pytest.approx(inside, abs=0.01)


def test_sparing_an_implants_second_view_changes_no_detection_limit(monkeypatch):
    cube = ground()
    channels, valid = Channels.of(NM, len(NM)), np.ones(cube.shape[:2], bool)
    trial = TrialGround.of(fitted_namer(cube, LIBRARY), channels.convert(cube), valid)
    spared = trial.sureness(np.arange(len(LIBRARY)), 0.3)
    sparing = TrialGround._confidences
    monkeypatch.setattr(
        TrialGround, "_confidences", lambda *given: sparing(*given[:-1], given[-1] + 1)
    )
    assert ((spared > 0) & (spared < 0.99)).any()
    np.testing.assert_allclose(trial.sureness(np.arange(len(LIBRARY)), 0.3), spared, atol=0.0011)


def test_both_materials_of_a_mixture_are_named_with_their_fills():
    mixture = (LIBRARY["clay"] + LIBRARY["sulphate"]) / 2
    found = find(with_panels(ground(), a=(mixture, 20, 20)), LIBRARY)
    assert answer(found) == {("clay", 21, 21), ("sulphate", 21, 21)}
    assert found.hits["fill"].tolist() == pytest.approx([0.35, 0.35], abs=0.08)
    assert found.map_of("clay")[21, 21] >= 0.9 and found.map_of("sulphate")[21, 21] >= 0.9


def test_a_mapped_mineral_has_the_depth_that_absorptions_measures():
    cube = with_panels(ground(), a=(dipped(1410, 2200), 20, 20))
    found = find(cube, {"Illite": dipped(1410, 2200)})
    bands = cubeseek.absorptions(cube, "AlOH", wavelengths=NM)["depth"][0].values
    depths = found.map_of("white mica", "depth").values
    np.testing.assert_allclose(depths[20:23, 20:23], bands[20:23, 20:23], atol=0.01)
    assert np.count_nonzero(depths) == 9 and depths.max() > 0.15
    assert found.hits["feature"].tolist() == ["AlOH"]
    assert found.hits["depth"][0] == pytest.approx(depths.sum() / 9, abs=0.001)


def test_a_stain_is_named_as_iron_oxide_and_not_as_the_stained_specimen():
    oxide = 0.03 + 0.4 * expit((NM - 570) / 25) * (1 - 0.4 * bell(NM, 880, 90))
    stain = oxide**0.3 / oxide.max() ** 0.3
    library = {"Hematite": oxide, "Kaolinite": dipped(1410, 2168, 2208), "Barite": 0.8 * stain}
    cube = np.broadcast_to(stain * library["Kaolinite"] ** 0.7, (16, 16, len(NM)))
    found = find(cube + np.random.default_rng(0).normal(0, 0.002, cube.shape), library)
    assert set(found.hits["target"]) == {"Hematite", "Kaolinite"}


def test_something_in_no_library_gets_no_name():
    found = find(with_panels(ground(), a=(dipped(1100, 1600, 2330), 20, 20)), LIBRARY)
    assert found.hits.empty


def test_a_group_is_named_where_its_members_cannot_be_told_apart(command):
    between = dipped(1410, 2170, 2208)
    library = {
        "Kaolinite": dipped(1410, 2168, 2208),
        "Dickite": dipped(1410, 2172, 2208),
        **LIBRARY,
    }
    cube = with_panels(ground(), a=(between, 20, 20))
    found = find(cube, library)
    rows = found.summary.set_index("material")
    assert answer(found) == {("kaolin", 21, 21)}
    assert rows.loc["kaolin", ["kind", "status"]].tolist() == ["group", "found"]
    assert {rows["status"]["Kaolinite"], rows["status"]["Dickite"]} <= {"possible", "no verdict"}
    assert found.map_of("kaolin")[21, 21] >= 0.9 and found.map_of("Kaolinite").max() == 0

    Path("groups.csv").write_text("material;group\nkaolinite;china clay\nDickite;china clay\n")
    assert answer(find(cube, library, groups="groups.csv")) == {("china clay", 21, 21)}
    del library["Dickite"]
    assert find(cube, library).map_of("kaolin")[21, 21] >= 0.9


def test_a_librarys_own_mixture_counts_for_its_members():
    library = {"Kaolinite": dipped(1410, 2168, 2208), "Alunite": dipped(1480, 1765, 2320)}
    library["Kaol.5+Alun.5"] = (library["Kaolinite"] + library["Alunite"]) / 2
    found = find(with_panels(ground(), a=(library["Kaol.5+Alun.5"], 20, 20)), library)
    assert answer(found) == {("Kaolinite", 21, 21), ("Alunite", 21, 21)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Kaolinite\nDickite\n", "two columns"),
        ("name,shape,colour\na,b,red\n", "two columns"),
        ("name,group\na,b\nA,c\n", "both 'b' and 'c'"),
    ],
)
def test_a_bad_table_of_groups_is_refused(tmp_path, text, cause):
    (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(cubeseek.InputError, match=cause):
        read_groups(tmp_path / "groups.csv")


def test_a_pick_in_radiance_names_only_its_like():
    cube = ground()
    cube[:, :15] = 0.15 * cube[:, :15] + 0.85 * LIBRARY["clay"]
    cube *= 50 * (NM / 500) ** -2.5 * np.exp(-bell(NM, 940, 25) - bell(NM, 1135, 25))
    like = cubeseek.find(cube, target_pixels={"it": [(5, 5)]}).map_of("it").values > 0
    assert like[:, :15].mean() > 0.9 and not like[:, 15:].any()


def test_picks_of_different_kinds_under_one_name_are_warned_of():
    cube = with_panels(ground(), a=(LIBRARY["clay"], 20, 20))
    with pytest.warns(cubeseek.CubeseekWarning, match="picked for 'it' differ") as caught:
        find(cube, target_pixels={"it": [(21, 21), (5, 5)], "clay": [(20, 20), (22, 22)]})
    assert not any("'clay'" in str(each.message) for each in caught)


def _air(nm):
    gases = (*NARROW_GASES, *OTHER_GASES[:5])
    return np.exp(-sum(depth * bell(nm, centre, width) for centre, width, depth in gases))


@pytest.mark.parametrize(
    ("figure", "value", "flawed"),
    [
        ("stripes", 0.02, lambda cube, rng: cube * rng.normal(1, 0.02, cube.shape[1:])),
        ("gas_residue", 0.2, lambda cube, rng: cube * _air(NM) ** 0.2),
        ("shift_nm", 3, lambda cube, rng: cube * _air(NM + 3) / _air(NM)),
        (
            "signal_to_noise",
            20,
            lambda cube, rng: cube + rng.normal(0, np.median(cube) / 20, cube.shape),
        ),
    ],
)
def test_a_flaw_is_measured_warned_of_and_allowed_for(figure, value, flawed, command):
    cube = flawed(with_panels(ground(), a=(LIBRARY["clay"], 20, 20)), np.random.default_rng(0))
    with pytest.warns(cubeseek.CubeseekWarning, match="faint materials may be missed"):
        found = find(cube, LIBRARY, output="found")
    assert answer(found) == {("clay", 21, 21)}
    assert json.loads(Path("found/summary.json").read_text())["measured"][figure] == pytest.approx(
        value, rel=0.35
    )


def test_outside_the_calibrated_range_it_warns():
    with pytest.warns(cubeseek.CubeseekWarning, match="calibrated only from 400"):
        cubeseek.find(ground(), LIBRARY["clay"], wavelengths=np.linspace(8000, 12_000, len(NM)))


def test_another_confidence_names_no_pixel_again(command, monkeypatch):
    command("simulate line --size 48x64 --bands 100 --fill 0.1,0.7 --count 4")
    words = "find line.hdr -t line_target.csv --overwrite -o"
    command(words, "fresh --confidence 0.3")
    command(words, "again")
    monkeypatch.setattr("cubeseek.finding.job.name_scene", None)
    assert "listed anew" in command(words, "again --confidence 0.3").err
    fresh, again = map(cubeseek.open_findings, ("fresh", "again"))
    pd.testing.assert_frame_equal(again.hits, fresh.hits)
    pd.testing.assert_frame_equal(again.summary, fresh.summary)
    xr.testing.assert_equal(again.maps, fresh.maps)


def test_its_claims_hold_on_specimens_that_were_set_aside(data):
    """One draw makes about 25 claims, so the shares scatter by 0.07 about those in the manual."""
    right, found = trials.on_specimens(data, "the whole ground", True, seeds=[0]).shares()
    assert right >= 0.72 and found >= 0.35
