import itertools

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from spectra_savers import NANOMETRES, REFLECTANCE, SAVERS, envi_library, joined, splib, write

from cubeseek.common.errors import InputError
from cubeseek.spectra.band_list import read_band_list
from cubeseek.spectra.in_memory import as_targets
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.matching import match_targets
from cubeseek.spectra.targets import SceneBands, Spectrum, Target
from cubeseek.spectra.units import to_nanometres

X = NANOMETRES
A = REFLECTANCE
B = REFLECTANCE[::-1]


def table(heading, pattern, *columns):
    return heading + "".join(pattern.format(*row) + "\n" for row in zip(*columns))


@pytest.mark.parametrize("save", SAVERS)
def test_one_spectrum_saved_in_any_way_gives_the_same_atom(tmp_path, save):
    centres = np.arange(452.0, 2400, 33)
    scene = SceneBands(np.ones(centres.size, bool), np.full(centres.size, 2000.0), 8000, centres)
    clean = Target("roof", (Spectrum("roof", A, X),))
    (expected,), _ = match_targets(as_targets(clean), scene, scale=10_000)
    for per_nm, order, scale in itertools.product((1, 1e-3), (1, -1), (1, 100, 10_000)):
        path = save(tmp_path, (X * per_nm)[::order], (A * scale)[::order])
        (matched,), _ = match_targets(open_targets(path), scene)
        assert matched.name == "roof"
        np.testing.assert_allclose(matched.atoms, expected.atoms, rtol=1e-9)


WITH_WAVELENGTHS = {
    "quoted decimal commas": table("nm,a,b\n", '{:.0f},"{}","{}"', X, A, B).replace("0.", "0,"),
    "thousands": table("nm,a,b\n", '"{:,.0f}",{},{}', X, A, B),
    "thousands by the decimal mark": table(
        "nm;a;b\n", "{};{};{}", [f"{x:,.0f}".replace(",", ".") for x in X], A, B
    ),
    "row of units": table("Wavelength,a,b\n(nm),%,%\n", "{},{},{}", X, A, B),
    "preamble": table("Instrument: SR-3500\nScans,20\n\nWvl\ta\tb\n", "{}\t{}\t{}", X, A, B),
    "comments": table("# by hand\nwl,a,b\n# first scan\n", "{},{},{}", X, A, B) + "# end\n",
    "wavelengths last": table("a,b,wavelength\n", "{},{},{}", A, B, X),
    "unknown label": table("hullámhossz,a,b\n", "{},{},{}", X, A, B),
    "pairs": table("wl,a,wl,b\n", "{},{},{},{}", X, A, X, B),
    "error bars": table("wl,a,a_std,b\n", "{},{},{},{}", X, A, A / 50, B),
    "R row names": table('"wl" "a" "b"\n', '"{}" {} {} {}', range(1, 999), X, A, B),
    "unit after a space": table("Wavelength (nm) a b\n", "{} {} {}", X, A, B),
    "wavenumbers": table("Wavenumber (cm-1),a,b\n", "{},{},{}", 1e7 / X, A, B),
    "long": table("name,wl,value\n", "a,{},{}", X, A) + table("", "b,{},{}", X, B),
    "long, with a stray spelling and a total": table(
        "name,wl,value\n",
        "{},{},{}",
        ["A ", *"a" * (X.size - 1), *"b" * X.size],
        [*X, *X],
        [*A, *B],
    )
    + "Total,1,2\n",
    "rows with metadata": f"id,class,name,{joined(X)}\n7,x,a,{joined(A)}\n9,x,b,{joined(B)}\n",
    "rows with prefixes": f",X{joined(X, ',X')}\na,{joined(A)}\nb,{joined(B)}\n",
    "rows with a total": f",{joined(X)}\na,{joined(A)}\nb,{joined(B)}\nTotal,{joined(A + B)}\n",
    "footer": table("wl,a,b\n", "{},{},{}", X, A, B) + f"Total,{A.sum()},{B.sum()}\nEnd\n",
}
WITHOUT_WAVELENGTHS = {
    "columns": table("a,b\n", "{},{}", A, B),
    "band numbers": table("band,a,b\n", "{},{},{}", range(1, 999), A, B),
    "band names": table(",a,b\n", "Band {},{},{}", range(1, 999), A, B),
    "dashes for units": table("a,b\n-,-\n", "{},{}", A, B),
    "rows": f"a,{joined(A)}\nb,{joined(B)}\n",
    "rows under band names": f"name,b{joined(range(X.size), ',b')}\na,{joined(A)}\nb,{joined(B)}",
}


@pytest.mark.parametrize("layout", [*WITH_WAVELENGTHS, *WITHOUT_WAVELENGTHS])
def test_table_layouts(tmp_path, layout):
    text = {**WITH_WAVELENGTHS, **WITHOUT_WAVELENGTHS}[layout]
    targets = open_targets(write(tmp_path / "t.csv", text))
    assert list(targets) == ["a", "b"]
    np.testing.assert_allclose([each.values for each in targets.spectra], [A, B])
    for spectrum in targets.spectra:
        if layout in WITH_WAVELENGTHS:
            np.testing.assert_allclose(spectrum.wavelength, X)
        else:
            assert spectrum.wavelength is None


@pytest.mark.parametrize(
    "text",
    [
        joined(A, "\n"),
        joined(A),
        joined(A, "\n").replace(".", ","),
        "Reflectance\n" + joined(A, "\n").replace(".", ","),
        table(",0\n", "{},{}", range(999), A),
    ],
    ids=["column", "row", "decimal commas", "generic heading", "pandas"],
)
def test_a_lone_spectrum_is_named_after_its_file(tmp_path, text):
    (spectrum,) = open_targets(write(tmp_path / "tarp.csv", text))["tarp"].spectra
    np.testing.assert_allclose(spectrum.values, A)
    assert spectrum.wavelength is None


def test_a_first_wavelength_among_words_is_refused(tmp_path):
    text = table("wl,a,b\n", "{},{},{}", [f"about {X[0]}", *X[1:]], A, B)
    with pytest.raises(InputError, match="line 2"):
        open_targets(write(tmp_path / "t.csv", text))


def test_a_steadily_rising_spectrum_is_not_taken_for_wavelengths(tmp_path):
    soil = np.linspace(0.1, 0.7, A.size)
    targets = open_targets(write(tmp_path / "t.csv", table("soil,a\n", "{},{}", soil, A)))
    assert list(targets) == ["soil", "a"]


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-1.23e34", "-9999"])
def test_missing_values(tmp_path, mark):
    values = [mark if at in (0, 9) else value for at, value in enumerate(A)]
    (spectrum,) = open_targets(
        write(tmp_path / "t.csv", table("wl,a\n", "{},{}", X, values))
    ).spectra
    assert list(np.flatnonzero(np.isnan(spectrum.values))) == [0, 9]


@pytest.mark.parametrize("at", [0, 50, A.size - 1])
def test_a_mistyped_number_is_refused_by_its_line(tmp_path, at):
    values = [*A[:at], "0.3x1", *A[at + 1 :]]
    with pytest.raises(InputError, match=rf"line {at + 2}: '0.3x1'"):
        open_targets(write(tmp_path / "t.csv", table("wl,a\n", "{},{}", X, values)))


@pytest.mark.parametrize(
    "text",
    [joined(X, "\n"), joined(X / 1000), table("band,centre\n", "{},{}", range(1, 999), X)],
    ids=["column", "row in microns", "numbered"],
)
def test_band_lists(tmp_path, text):
    path = write(tmp_path / "bands.txt", text)
    wavelength, fwhm, _ = read_band_list(str(path))
    np.testing.assert_array_equal(wavelength, X)
    assert fwhm is None
    with pytest.raises(InputError, match="list of bands"):
        open_targets(path)


def test_a_spectrum_is_not_a_band_list(tmp_path):
    with pytest.raises(InputError, match="no wavelengths"):
        read_band_list(str(write(tmp_path / "t.txt", joined(A, "\n"))))


@pytest.mark.parametrize(
    ("values", "unit", "expected", "noted"),
    [
        ([0.4, 2.5], "Micrometres", [400, 2500], False),
        ([400, 2500], "nanometrs", [400, 2500], False),
        ([1.12, 216], None, [1120, 216_000], True),
        ([400, 2500], "µm", [400, 2500], True),
        ([0.4, 2.5], "nm", [400, 2500], True),
        ([4000, 500], "cm^-1", [2500, 20_000], False),
    ],
)
def test_units(values, unit, expected, noted):
    wavelength, _, note = to_nanometres(np.array(values), unit)
    np.testing.assert_allclose(wavelength, expected)
    assert (note is not None) == noted


def test_matlab_names_and_choice_of_variable(tmp_path):
    path = tmp_path / "m.mat"
    names = np.array(["a", "bb"], dtype=object)
    scipy.io.savemat(path, {"wl": X, "M": np.c_[A, B], "names": names, "other": A})
    with pytest.raises(InputError, match="'M', 'other'"):
        open_targets(path)
    np.testing.assert_array_equal(open_targets(path, variable="M")["bb"].spectra[0].values, B)


def test_matlab_hdf5_axes_are_reversed(tmp_path):
    with h5py.File(tmp_path / "m.mat", "w") as file:
        file["M"] = np.array([A, B])
        file["names"] = np.array([list(b"ab "), list(b"cde")], "u2").T
        file["names"].attrs["MATLAB_class"] = np.bytes_("char")
    np.testing.assert_array_equal(open_targets(tmp_path / "m.mat")["cde"].spectra[0].values, B)


def test_splib_without_its_wavelengths_says_what_to_copy(tmp_path):
    path = splib(tmp_path, X[:-1], A)
    with pytest.raises(InputError, match="splib07a_Wavelengths_"):
        open_targets(path)


def test_a_folder_is_a_library(tmp_path):
    envi_library(tmp_path, X, A)
    (tmp_path / "more").mkdir()
    write(tmp_path / "more/Red_Roof.csv", table("wl,Reflectance\n", "{},{}", X, B))
    write(tmp_path / "more/broken.csv", table("wl,a\n", "{},{}", X, [*A[:9], "?", *A[10:]]))
    write(tmp_path / "README.txt", "1 2\n3 4\n")
    write(tmp_path / "bands.txt", joined(X, "\n"))
    targets = open_targets(tmp_path)
    assert list(targets) == ["roof", "Red_Roof"]
    assert sum("broken.csv" in note for note in targets.notes) == 1
    chosen = open_targets(tmp_path, ["ROOF", "red roof"])
    assert {name: len(t.spectra) for name, t in chosen.items()} == {"ROOF": 2, "red roof": 1}
    with pytest.raises(InputError, match="Did you mean 'roof'"):
        open_targets(tmp_path, "rooof")


def test_repeated_names_make_one_target_and_a_note_is_said_once(tmp_path):
    targets = open_targets(
        write(tmp_path / "t.csv", table("wl,a,b,a\n", "{},{},{},{}", X, A, B, B))
    )
    assert [len(target.spectra) for target in targets.values()] == [2, 1]
    assert len(targets.notes) == 1
    assert "a: 2 spectra, 400–2500 nm" in repr(targets)


def test_forms_of_targets(tmp_path):
    path = envi_library(tmp_path, X, A)
    assert list(as_targets(path)) == list(as_targets([str(path)])) == ["roof"]
    assert len(as_targets([list(A), list(B)])["target"].spectra) == 2
    assert list(as_targets({"x": A, "y": as_targets(path)["roof"]})) == ["x", "y"]


@pytest.mark.parametrize(
    "given",
    [[], {}, None, [[1, 2], [3]], {"a": ["x"]}, A * np.nan, A * np.inf, A * 0, np.ones((2, 2, 2))],
)
def test_arrays_that_are_no_spectra(given):
    with pytest.raises(InputError):
        as_targets(given)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u2", "i4", "i8"])
def test_matlab_v5_as_scipy_writes_it(tmp_path, compressed, dtype):
    matrix = (np.array([A, B]) * 10_000).astype(dtype)
    bystanders = {"info": {"site": "x"}, "z": A * 1j, "none": [], "mixed": np.array([A, "x"], "O")}
    variables = {"wl": X, "M": matrix, "names": ["grün", "b"], **bystanders}
    scipy.io.savemat(tmp_path / "m.mat", variables, do_compression=compressed)
    targets = open_targets(tmp_path / "m.mat")
    assert list(targets) == ["grün", "b"]
    np.testing.assert_array_equal([each.values for each in targets.spectra], matrix)


def test_a_workbook_with_thousands_typed_as_text(tmp_path):
    book = openpyxl.Workbook()
    for centre, value in zip(X.astype(int).tolist(), A):
        book.active.append([f"{centre:,}" if centre > 999 else centre, value])
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_array_equal(open_targets(tmp_path / "t.xlsx").spectra[0].wavelength, X)
