import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes and spectra, which are not part of the project."""
    folder = os.environ.get("CUBESEEK_DATA")
    if not folder or not Path(folder, "suite.json").exists():
        pytest.skip("needs real data: set CUBESEEK_DATA to the folder that holds suite.json")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cluster():
    """The address of two worker processes on loopback."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local.scheduler_address


@pytest.fixture
def single_threaded_blas():
    """For twins that call BLAS in a loop. Its threads would only wait for cores that are taken."""
    from cubeseek.engine.threads import one_blas_thread

    with one_blas_thread():
        yield


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `cubeseek` in this process, in an empty folder."""
    from cubeseek.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        words = [
            part for word in words for part in (word.split() if isinstance(word, str) else [word])
        ]
        monkeypatch.setattr("sys.argv", ["cubeseek", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed

    return run
