import gc
import os
from pathlib import Path

import pytest

# For pytest's workers and their children. Idle BLAS threads spin, on the other tests' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["CUBESEEK_CACHE"] = ""  # Tests leave the user's own cache alone.
gc.set_threshold(100_000)  # As the command does. Imports and compiling make many lasting objects.

# The slowest files go first, so that no process is left with one at the end. The first two need
# different kernels, so two processes don't compile the same one at the same time.
FIRST = [
    "test_every_detector.py",
    "test_publishing.py",
    "test_naming.py",
    "test_manual.py",
    "test_shortcuts.py",
    "test_twins.py",
]
LAST = ["readers", "spectra"]  # folders of quick files


def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.path.name
        return FIRST.index(name) if name in FIRST else len(FIRST) + (item.path.parent.name in LAST)

    items.sort(key=turn)


def pytest_collection_finish():
    gc.freeze()  # The modules stay to the end, so no collection need look through them.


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
    import dask
    from distributed import LocalCluster

    # With dask's own settings, watching itself takes an idle cluster a seventh of a core.
    seldom = {
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.admin.tick.interval": "1s",
        "distributed.worker.memory.monitor-interval": "10s",
        "distributed.worker.profile.enabled": False,
    }
    with dask.config.set(seldom):
        local = LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    with local:
        yield local.scheduler_address


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright is open, its event loop holds this thread."""
    import browsing

    if browsing.CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH")
    with browsing.chromium() as launched:
        yield launched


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
