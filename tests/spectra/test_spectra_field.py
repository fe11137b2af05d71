"""Field spectrometers' own files, and tables that carry metadata."""

import csv
import json
import shutil
import struct

import numpy as np
import pytest
from spectra_savers import asd, sed, sig

from cubeseek import InputError, open_targets

NM = np.arange(400.0, 2401, 20)
ROCK = np.round(0.3 + 0.1 * np.sin(NM / 200), 4)
LEAF = np.round(0.25 + 0.2 * np.tanh((NM - 720) / 40), 4)


def only(path):
    (spectrum,) = open_targets(path).spectra
    return spectrum


@pytest.mark.parametrize("save", [asd, sed, sig])
def test_an_instruments_file_is_one_reflectance_named_after_it(tmp_path, save):
    spectrum = only(save(tmp_path, NM, ROCK))
    assert (spectrum.name, spectrum.quantity, spectrum.notes) == ("roof", "reflectance", ())
    np.testing.assert_allclose(spectrum.values, ROCK)
    np.testing.assert_array_equal(spectrum.wavelength, NM)


def test_a_folder_of_all_three(tmp_path):
    for save in (asd, sed, sig):
        path = save(tmp_path, NM, ROCK)
        path.rename(path.with_stem(f"by_{save.__name__}"))
    assert list(open_targets(tmp_path)) == ["by_asd", "by_sed", "by_sig"]


@pytest.mark.parametrize("save", [sed, sig])
def test_overlapping_detectors_meet_in_the_middle(tmp_path, save):
    first = np.arange(400.0, 1021, 10)
    second = np.arange(975.0, 1900, 10)
    values = np.r_[np.full(first.size, 0.4), np.full(second.size, 0.5)]
    spectrum = only(save(tmp_path, np.r_[first, second], values))
    assert (np.diff(spectrum.wavelength) > 0).all()
    np.testing.assert_allclose(spectrum.values, np.where(spectrum.wavelength < 997.5, 0.4, 0.5))
    assert "overlap" in spectrum.notes[0]


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        (["Chan.#", "Wvl", "Reflect. [1.0]"], [np.arange(NM.size), NM, ROCK]),
        (["Wvl", "Tgt./Ref. %"], [NM, 100 * ROCK]),
        (["Wvl", "Norm. DN (Ref.)", "Norm. DN (Target)"], [NM, NM, NM * ROCK]),
        (["Wvl", "Irrad. (Ref.)", "Rad. (Target)"], [NM, NM * np.pi, NM * ROCK]),
    ],
)
def test_each_mode_of_a_sed(tmp_path, headings, columns):
    heading = "Version: 2.3\nData:\n" + "\t".join(headings)
    np.savetxt(tmp_path / "a.sed", np.transpose(columns), "%.6f", "\t", header=heading, comments="")
    np.testing.assert_allclose(only(tmp_path / "a.sed").values, ROCK)


def test_a_ger_file_has_its_target_before_its_reference(tmp_path):
    heading = "///GER SIGNATUR FILE///\nname= a.001\ndata="
    columns = np.transpose([NM, NM * ROCK, NM])
    np.savetxt(tmp_path / "a.001", columns, "%.4f", "  ", header=heading, comments="")
    np.testing.assert_allclose(only(tmp_path / "a.001").values, ROCK)


def test_a_saturated_detector_is_said(tmp_path):
    path = asd(tmp_path, NM, ROCK)
    data = bytearray(path.read_bytes())
    data[422] = 2
    path.write_bytes(data)
    assert "SWIR1 detector was saturated" in only(path).notes[0]


def test_no_white_reference_is_said(tmp_path):
    path = asd(tmp_path, NM, ROCK)
    data = path.read_bytes()
    end = 484 + 8 * NM.size
    path.write_bytes(data[:end] + bytes(20 + 8 * NM.size))
    assert only(path).quantity is None
    assert "no white reference" in only(path).notes[0]


def test_the_first_version_of_asd_stores_the_ratio(tmp_path):
    header = bytearray(asd(tmp_path, NM, ROCK).read_bytes()[:484])
    header[:3] = b"ASD"
    struct.pack_into("B", header, 199, 0)
    (tmp_path / "rock.001").write_bytes(header + ROCK.astype("<f4").tobytes())
    np.testing.assert_allclose(only(tmp_path / "rock.001").values, ROCK, rtol=1e-6)


def test_an_asd_cut_short_is_refused(tmp_path):
    path = asd(tmp_path, NM, ROCK)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        open_targets(path)


def test_real_files(data):
    folder = data / "spectra/field"
    export = np.loadtxt(folder / "ribb00001.asd.txt", delimiter=";", skiprows=1)
    spectrum = only(folder / "ribb00001.asd")
    np.testing.assert_allclose(np.c_[spectrum.wavelength, spectrum.values], export, rtol=1e-12)
    german, english = (only(folder / f"250527_0942_R001_T002-{each}.sig") for each in ("de", "en"))
    np.testing.assert_array_equal(german.values, english.values)
    assert only(folder / "darwin.sed").values[0] == pytest.approx(0.038833)
    for path in folder.iterdir():
        spectrum = only(path)
        assert (np.diff(spectrum.wavelength) > 0).all()
        assert 0.01 < np.nanmedian(spectrum.values) < 1.01
    assert len(open_targets(folder)) == len(list(folder.iterdir()))


def by_rows(*metadata):
    labels, first, second = zip(*metadata)
    return [[*labels, *NM], [*first, *ROCK], [*second, *LEAF]]


def by_columns(*metadata):
    return [*metadata, *zip(NM, ROCK, LEAF)]


def stacked(*metadata):
    labels, first, second = zip(*metadata)
    rows = [[*labels, "wavelength", "reflectance"]]
    rows += [[*first, *pair] for pair in zip(NM, ROCK)]
    return rows + [[*second, *pair] for pair in zip(NM, LEAF)]


SITE = ("Location Name", "North", "North")
PLACE = ("Latitude", 40.25, 40.5)
DATE = ("date", "2024-06-01", "2024-06-02")


@pytest.mark.parametrize("layout", [by_rows, by_columns, stacked])
@pytest.mark.parametrize("label", ["sample name", "Sample_ID", "species"])
def test_metadata_does_not_name_the_samples(tmp_path, layout, label):
    with open(tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows(layout(SITE, DATE, (label, "rock", "leaf"), PLACE))
    targets = open_targets(tmp_path / "a.csv")
    assert list(targets) == ["rock", "leaf"]
    np.testing.assert_array_equal(targets["leaf"].spectra[0].values, LEAF)
    np.testing.assert_array_equal(targets["leaf"].spectra[0].wavelength, NM)


@pytest.mark.parametrize("layout", [by_rows, stacked])
def test_a_row_of_totals_and_a_remark_of_two_lines(tmp_path, layout):
    rows = layout(("notes", "dry,\nweathered", "wet"), ("name", "rock", "leaf"))
    rows.append(["Total", "", *[9.5] * (len(rows[0]) - 2)])
    with open(tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    targets = open_targets(tmp_path / "a.csv")
    assert list(targets) == ["rock", "leaf"]
    np.testing.assert_array_equal(targets["rock"].spectra[0].values, ROCK)


@pytest.mark.parametrize(("column", "words"), [(0, "line 2: its name"), (1, "line 2: 'about")])
def test_a_stray_cell_in_a_stacked_table_is_refused(tmp_path, column, words):
    rows = stacked(("name", "rock", "leaf"), PLACE)
    rows[1][column] = "about 40.25"
    with open(tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match=words):
        open_targets(tmp_path / "a.csv")


@pytest.mark.parametrize("turned", [False, True])
def test_a_sample_without_values_is_named(tmp_path, turned):
    rows = [["wavelength", *NM], ["rock", *ROCK], ["grass", *[""] * NM.size], ["leaf", *LEAF]]
    with open(tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows(zip(*rows) if turned else rows)
    targets = open_targets(tmp_path / "a.csv")
    assert list(targets) == ["rock", "leaf"]
    assert "grass" in targets.notes[-1]


@pytest.mark.parametrize("encode", [dict, json.dumps])
def test_an_enmap_box_library(tmp_path, encode):
    bad = (NM != 1400).astype(int).tolist()
    profile = {"x": (NM / 1000).tolist(), "xUnit": "μm", "y": ROCK.tolist(), "bbl": bad}
    feature = {"type": "Feature", "properties": {"name": "rock", "profiles": encode(profile)}}
    (tmp_path / "a.geojson").write_text(json.dumps({"features": [feature]}))
    spectrum = only(tmp_path / "a.geojson")
    assert spectrum.name == "rock"
    np.testing.assert_array_equal(spectrum.wavelength, NM)
    np.testing.assert_array_equal(spectrum.values, np.where(bad, ROCK, np.nan))


def test_text_padded_with_zero_bytes(tmp_path):
    lines = ["Bench 1" + "\0" * 60, "nm;rock" + "\0" * 9, *(f"{x};{y}" for x, y in zip(NM, ROCK))]
    (tmp_path / "a.ttt").write_text("\n".join(lines))
    assert only(tmp_path / "a.ttt").name == "rock"
    np.testing.assert_array_equal(only(tmp_path / "a.ttt").values, ROCK)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"##TITLE=a\n##XYDATA=(X++(Y..Y))\n400 1 2 3\n430 4 5 6\n460 7 8 9\n", "JCAMP"),
        (b'{"values": [1, 2, 3]}', "JSON"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"<!DOCTYPE html>\n1 2\n3 4", "web page"),
    ],
)
def test_other_formats_are_named(tmp_path, content, words):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(InputError, match=words):
        open_targets(tmp_path / "a.dat")


@pytest.mark.parametrize("format", ["tar", "bztar", "xztar", "gztar", "zip"])
def test_archives_are_named(tmp_path, format):
    (tmp_path / "field").mkdir()
    sig(tmp_path / "field", NM, ROCK)
    with pytest.raises(InputError, match="archive"):
        open_targets(shutil.make_archive(tmp_path / "a", format, tmp_path / "field"))
