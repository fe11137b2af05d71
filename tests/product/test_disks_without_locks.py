"""Lustre without its `flock` option, NFS without its lock daemon, and the like."""

import errno
import os

import dask.config
import numpy as np
import pytest

import cubeseek
from cube_files import write_netcdf
from cubeseek import InputError
from cubeseek.readers.cubes.hdf5 import path_or_file
from cubeseek.store.locks import exclusive

fcntl = pytest.importorskip("fcntl")
CUBE = np.random.default_rng(0).random((9, 8, 5), "f4")


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def without_flock(request, monkeypatch):
    def unsupported(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with dask.config.set({"cubeseek.lease": 0.5}):
        yield


def test_a_second_run_is_refused_while_the_first_lives(tmp_path):
    lock = str(tmp_path / "lock")
    with dask.config.set({"cubeseek.lease": 2}), exclusive(lock, "out"):
        with pytest.raises(InputError, match="another run"), exclusive(lock, "out"):
            pass
        assert os.path.exists(lock)
    assert not os.path.exists(lock)


def test_a_lock_that_another_node_left_is_taken_over(tmp_path):
    (tmp_path / "out.zarr.partial").mkdir()
    (tmp_path / "out.zarr.partial/lock").write_text("4242\nanother-node\n" * 9)
    result = cubeseek.detect(CUBE, CUBE[2, 3], "sam", output=tmp_path / "out.zarr")
    assert result["sam"].values[0].argmax() == 2 * 8 + 3
    assert os.listdir(tmp_path) == ["out.zarr"]


def test_hdf5_is_given_an_open_file_so_that_it_takes_no_lock(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", CUBE)
    with path_or_file(str(path)) as opened:
        assert opened.read(4) == b"\x89HDF"
    np.testing.assert_array_equal(cubeseek.open_cube(path), CUBE)
