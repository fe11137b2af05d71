"""Libraries in the user's cache folder: the same as when read, never stale, and never a fault."""

import os
from dataclasses import astuple

import numpy as np
import pytest
from spectra_savers import NANOMETRES, REFLECTANCE, SAVERS, envi_library, splib, write

from cubeseek.common.errors import InputError
from cubeseek.common.notes import Caution
from cubeseek.spectra import cache
from cubeseek.spectra.files import read_spectra


@pytest.fixture
def entries(tmp_path_factory, monkeypatch):
    """Lists the cache, in which even the smallest library is now kept."""
    folder = tmp_path_factory.mktemp("cache") / "cubeseek"
    monkeypatch.setenv("CUBESEEK_CACHE", str(folder))
    monkeypatch.setattr(cache, "FEWEST_BYTES", 0)
    return lambda: sorted(folder.glob("*"))


def described(read, path):
    try:
        spectra, notes = read(str(path), None)
    except InputError as error:
        return str(error)
    kinds = [type(note) for each in spectra for note in each.notes] + list(map(type, notes))
    return list(map(astuple, spectra)), notes, kinds


@pytest.mark.parametrize("save", SAVERS)
def test_a_kept_library_is_as_it_was_read(tmp_path, entries, monkeypatch, save):
    path = save(tmp_path, NANOMETRES / 1000, REFLECTANCE)
    plain = described(read_spectra, path)
    cache.cached_spectra(str(path), None)
    monkeypatch.setattr(cache, "read_spectra", None)
    np.testing.assert_equal(described(cache.cached_spectra, path), plain)


def test_a_folders_warning_is_still_one(tmp_path, entries, monkeypatch):
    splib(tmp_path, NANOMETRES / 1000, REFLECTANCE)
    write(tmp_path / "bad.txt", " splib07a Record=3: tile\n0.1\nwhat\n")
    first = cache.cached_spectra(str(tmp_path), None)[1]
    monkeypatch.setattr(cache, "read_spectra", None)
    (note,) = cache.cached_spectra(str(tmp_path), None)[1]
    assert [note] == first and isinstance(note, Caution)


@pytest.mark.parametrize(
    ("save", "given"),
    [
        (envi_library, "a.hdr"),
        (envi_library, "a.sli"),
        (envi_library, ""),
        (splib, "ChapterA/a.txt"),
        (splib, "ChapterA"),
    ],
)
@pytest.mark.parametrize("changed", [0, 1])
def test_a_change_to_any_file_is_seen_though_its_size_and_time_stay(
    tmp_path, entries, save, given, changed
):
    save(tmp_path, NANOMETRES / 1000, REFLECTANCE)
    before = described(cache.cached_spectra, tmp_path / given)
    file = sorted(each for each in tmp_path.rglob("*") if each.is_file())[changed]
    state, content = file.stat(), bytearray(file.read_bytes())
    content[content.rindex(b".") + 1 if file.suffix != ".sli" else -2] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(state.st_atime_ns, state.st_mtime_ns))
    after = described(cache.cached_spectra, tmp_path / given)
    np.testing.assert_equal(after, described(read_spectra, tmp_path / given))
    with pytest.raises(AssertionError):
        np.testing.assert_equal(after, before)


def test_another_version_of_the_readers_reads_again(tmp_path, entries, monkeypatch):
    path = str(envi_library(tmp_path, NANOMETRES, REFLECTANCE))
    cache.cached_spectra(path, None)
    monkeypatch.setattr(cache, "_source_digest", lambda: b"later")
    cache.cached_spectra(path, None)
    assert len(entries()) == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "a bit", "no folder", "turned off"])
def test_a_cache_that_fails_is_passed_over(tmp_path, entries, monkeypatch, damage):
    path = envi_library(tmp_path, NANOMETRES, REFLECTANCE)
    plain = described(cache.cached_spectra, path)
    (entry,) = entries()
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content[: {"empty": 0, "cut": 100}.get(damage)])
    if damage in ("no folder", "turned off"):
        monkeypatch.setenv("CUBESEEK_CACHE", f"{path}/cache" if damage == "no folder" else "")
    np.testing.assert_equal(described(cache.cached_spectra, path), plain)


def test_only_the_latest_few_are_kept_and_no_other_file_is_removed(tmp_path, entries, monkeypatch):
    monkeypatch.setattr(cache, "KEPT", 2)
    for scale in (1, 0.9, 0.8, 0.7):
        cache.cached_spectra(str(envi_library(tmp_path, NANOMETRES, scale * REFLECTANCE)), None)
        own = entries()[0].with_name("library_of_mine.npz")
        if scale == 1:
            own.touch()
            os.utime(own, (0, 0))
    assert len(entries()) == 3
