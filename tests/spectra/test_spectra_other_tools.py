"""Libraries and band lists as other tools keep them, and undeclared fill and error bars."""

import json
import pickle
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest
import scipy.io

from cubeseek import InputError, open_targets
from cubeseek.common.fill_values import undeclared_fills
from cubeseek.readers.masks.marks import is_marks
from cubeseek.spectra.band_list import read_band_list
from cubeseek.spectra.in_memory import as_targets

NM = np.arange(400.0, 2400, 50)
ROCK = np.round(0.4 + 0.1 * np.sin(NM / 90), 4)
LEAF = np.round(0.2 + 0.1 * np.cos(NM / 70), 4)
SPREAD = np.round(0.002 + 0.001 * np.sin(NM) ** 2, 5)


def table(path, *columns, heading=""):
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=heading, comments="")
    return path


def assert_holds(targets, **expected):
    assert list(targets) == list(expected)
    for spectrum, values in zip(targets.spectra, expected.values(), strict=True):
        np.testing.assert_allclose(spectrum.wavelength, NM)
        np.testing.assert_allclose(spectrum.values, values)


@pytest.mark.parametrize(
    ("scale", "fills"),
    [(1, [65535]), (1e4, [32767]), (100, [999]), (1, [6.5535]), (1, [-999.9]), (1, [65535, 9999])],
)
def test_a_mark_among_a_spectrums_values_is_a_deleted_channel(tmp_path, scale, fills):
    values = ROCK * scale
    values[[3, 4, 39]] = np.resize(fills, 3)
    expected = np.where(np.isin(values, fills), np.nan, values)
    targets = open_targets(table(tmp_path / "rock.csv", NM, values))
    assert_holds(targets, rock=expected)
    assert any(f"Values of {fills[0]:g}" in note for note in targets.notes)
    np.testing.assert_allclose(as_targets(values.astype("f4")).spectra[0].values, expected, 1e-6)


@pytest.mark.parametrize(
    "values",
    [np.minimum(ROCK * 15e4, 65535), np.minimum(ROCK * 22e3, 9999), np.arange(400.0, 1000)],
    ids=["saturated counts", "clipped reflectance", "wavelengths"],
)
def test_a_mark_that_the_values_run_up_to_is_a_measurement(values):
    assert values.max() in (65535, 9999, 999) and undeclared_fills(values) == []


def test_a_row_of_marks_is_no_channel(tmp_path):
    path = table(tmp_path / "rock.csv", [65535, *NM / 1000], [65535, *ROCK])
    assert_holds(open_targets(path), rock=ROCK)


def test_unlabelled_error_bars_are_no_spectra(tmp_path):
    one = open_targets(table(tmp_path / "rock.csv", NM, 100 * ROCK, 100 * SPREAD))
    assert_holds(one, rock=100 * ROCK)
    assert any("taken for the error bars" in note for note in one.notes)
    np.save(tmp_path / "a.npy", np.column_stack([NM, ROCK, SPREAD, LEAF, SPREAD]))
    assert_holds(open_targets(tmp_path / "a.npy"), **{"a 1": ROCK, "a 2": LEAF})


@pytest.mark.parametrize("label", ["Reflectance SD", "unc", "±", "σ"])
def test_labelled_error_bars_are_no_spectra_however_large(tmp_path, label):
    path = tmp_path / "a.csv"
    rows = "".join(f"{nm},{value},{value / 3}\n" for nm, value in zip(NM, ROCK))
    path.write_text(f"nm,rock,{label}\n{rows}", encoding="utf-8")
    assert_holds(open_targets(path), rock=ROCK)


def test_a_dark_or_named_spectrum_is_no_error_bar(tmp_path):
    assert len(open_targets(table(tmp_path / "a.csv", NM, 2 * ROCK, LEAF / 6))) == 2
    named = table(tmp_path / "b.csv", NM, ROCK, SPREAD, heading="nm,rock,water")
    assert_holds(open_targets(named), rock=ROCK, water=SPREAD)


@pytest.mark.parametrize("deviations", [(), (ROCK / 4,)], ids=["two columns", "three"])
def test_relab(tmp_path, deviations):
    rows = "".join("  ".join(map(str, row)) + "\n" for row in zip(NM, ROCK, *deviations))
    footer = " C1AB02.ASC\n\n XY-ZZZ-002\n Olivine 25 45\n 30 0\n Date: 1-MAY-99  Time: 10:00\n"
    (tmp_path / "c1ab02.tab").write_text(f" {NM.size}\n{rows}\n\n{footer}")
    assert_holds(open_targets(tmp_path / "c1ab02.tab"), **{"Olivine 25 45 c1ab02": ROCK})


DETECTOR = (NM > 1000).astype(int)
DETECTOR_ROW = np.where(DETECTOR, 470 - np.arange(40), 190 + np.arange(40))
WIDTHS = 48 + NM / 500


def test_wavelengths_after_a_detectors_numbers(tmp_path):
    path = table(tmp_path / "rock.csv", DETECTOR, DETECTOR_ROW, NM, ROCK)
    assert_holds(open_targets(path), rock=ROCK)


@pytest.mark.parametrize(
    ("columns", "widths"),
    [
        ((DETECTOR, DETECTOR_ROW, NM, WIDTHS, np.ones(40)), WIDTHS),
        ((100 + np.arange(40), NM / 1000, WIDTHS / 1000), WIDTHS),
        ((NM - 24, NM, NM + 24), None),
        ((NM - 24, NM + 24, NM), None),
    ],
    ids=["detector and row", "rows that rise", "between its edges", "after its edges"],
)
def test_a_band_lists_centres_are_found_in_any_column(tmp_path, columns, widths):
    centres, fwhm, _ = read_band_list(table(tmp_path / "bands.tab", *columns))
    np.testing.assert_allclose(centres, NM)
    assert fwhm is None if widths is None else np.allclose(fwhm, widths)


def test_a_band_list_may_mark_a_band_as_unused(tmp_path):
    centres, _, notes = read_band_list(table(tmp_path / "bands.tab", range(41), [65535, *NM]))
    assert centres.tolist() == [0, *NM] and "Bands 1 have no wavelength" in notes[-1]


def geopackage(path, kind, profiles, place=None):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE gpkg_contents (table_name TEXT, data_type TEXT)")
        database.execute("INSERT INTO gpkg_contents VALUES ('my library', ?)", [kind])
        database.execute('CREATE TABLE "my library" (fid INTEGER, geom, name TEXT, profiles)')
        for number, (name, profile) in enumerate(profiles.items(), 1):
            row = (number, place, name, profile)
            database.execute('INSERT INTO "my library" VALUES (?, ?, ?, ?)', row)
    return path


def profile(values):
    return json.dumps({"x": (NM / 1000).tolist(), "xUnit": "μm", "y": values.tolist()})


@pytest.mark.parametrize(
    ("kind", "place"), [("attributes", None), ("features", b"GP\0\1" + bytes(25))]
)
def test_an_enmap_box_geopackage_is_a_library_with_places_or_without(tmp_path, kind, place):
    profiles = {"rock": profile(ROCK), "leaf": profile(LEAF).encode(), "unmeasured": None}
    path = geopackage(tmp_path / "a.gpkg", kind, profiles, place)
    assert not is_marks(str(path))
    assert_holds(open_targets(path), rock=ROCK, leaf=LEAF)
    assert [each.name for each in tmp_path.iterdir()] == ["a.gpkg"]


# Written by Qt 5's QJsonDocument.toBinaryData.
QT_PROFILE = bytes.fromhex(
    "71626a7301000000b80000000b000000a400000014030000030062626c00000018000000060000000c0000002100"
    "00002a0000002a00000014070000010078002000000006000000140000000000000000487f400a32000082010000"
    "0a4b00009b0c0000050078556e69740002006e6d140e000001007900200000000600000014000000000000000000"
    "d03f8201000000000000aaffffff93130000050079556e69740002000000b500ac200c0000003000000058000000"
    "6800000090000000"
)


def test_a_profile_in_qts_binary_json(tmp_path):
    (spectrum,) = open_targets(
        geopackage(tmp_path / "a.gpkg", "features", {"a": QT_PROFILE})
    ).spectra
    np.testing.assert_array_equal(spectrum.wavelength, [400, 500.5, 600])
    np.testing.assert_array_equal(spectrum.values, [0.25, np.nan, -3])


@pytest.mark.parametrize(
    ("blob", "cause"),
    [(pickle.dumps({"y": [0.1]}), "pickled profiles"), (QT_PROFILE[:90], "not a valid GeoPackage")],
)
def test_a_pickled_or_damaged_profile_is_refused(tmp_path, blob, cause):
    path = geopackage(tmp_path / "a.gpkg", "features", {"rock": blob})
    assert not is_marks(str(path))
    with pytest.raises(InputError, match=cause):
        open_targets(path)


def structs_v5(path, elements, **variables):
    array = np.empty((1, len(elements)), [(key, object) for key in elements[0]])
    array[0] = [tuple(each.values()) for each in elements]
    scipy.io.savemat(path, {"lib": array, **variables}, do_compression=True)
    return path


def structs_v73(path, elements, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:

        def stored(name, value):
            is_text = isinstance(value, str)
            values = np.array(list(map(ord, value)), "u2") if is_text else value
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
            return file[name].ref

        file.create_group("lib").attrs["MATLAB_class"] = np.bytes_("struct")
        for key in elements[0]:
            links = [[stored(f"#refs#/{key}{at}", each[key])] for at, each in enumerate(elements)]
            file["lib"].create_dataset(key, data=links, dtype=h5py.ref_dtype)
        for name, value in variables.items():
            stored(name, value)
    return path


@pytest.mark.parametrize("write", [structs_v5, structs_v73])
def test_a_matlab_struct_array(tmp_path, write):
    own = [
        {"site": "Ely", "name": name, "wavelength": NM / 1000, "refl": values, "std": SPREAD}
        for name, values in (("rock", ROCK), ("blank", 0 * ROCK), ("leaf", LEAF))
    ]
    assert_holds(open_targets(write(tmp_path / "a.mat", own)), rock=ROCK, leaf=LEAF)

    shared = write(tmp_path / "b.mat", [{"wet": ROCK, "dry": LEAF}] * 2, wl=NM)
    with pytest.raises(InputError, match=r"'lib/(wet|dry)', 'lib/(wet|dry)' could each"):
        open_targets(shared)
    assert_holds(open_targets(shared, variable="lib.dry"), **{"lib(1)": LEAF, "lib(2)": LEAF})

    bands = [{"centre": nm, "fwhm": width} for nm, width in zip(NM, WIDTHS)]
    np.testing.assert_allclose(read_band_list(write(tmp_path / "c.mat", bands))[:2], [NM, WIDTHS])
