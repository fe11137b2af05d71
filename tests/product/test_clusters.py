"""Real schedulers, workers and an S3 server, all of the tests' own making."""

import logging
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security
from distributed.batched import BatchedSend
from moto.server import ThreadedMotoServer

import cubeseek
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.engine.cluster import local_cluster
from cubeseek.store.locks import exclusive
from processes import (
    CUBESEEK,
    DETECT,
    OPTIONS,
    assert_undisturbed,
    finish,
    started,
    wait_until,
    write_inputs,
)
from surveys import placed, store_findings

DASK = [sys.executable, "-m", "dask"]
SECRET = "not-a-real-secret"


@pytest.fixture(autouse=True)
def inputs(command):
    write_inputs()


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "DASK_CUBESEEK__LEASE": "2",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    system = fsspec.filesystem("s3", use_listings_cache=False)
    name = uuid.uuid4().hex
    system.mkdir(name)
    yield system, f"s3://{name}"
    server.stop()


def test_from_s3_to_s3_on_a_cluster(bucket, command):
    system, root = bucket
    for name in ("scene.hdr", "scene.img"):
        system.put(name, f"{root}/{name}")
    logs = command(f"ingest {root}/scene.hdr {root}/cube.zarr --tile 64").err
    system.pipe(f"{root}/out.zarr.partial/lock", b"left by a run that died")
    run = [*CUBESEEK, "detect", f"{root}/cube.zarr", "-o", f"{root}/out.zarr", "--overwrite"]
    logs += command(*run[3:], "--target-pixel 1,1 -m sam").err
    logs += finish(*run, *OPTIONS[:-1], 64, "--workers", 2).stderr
    assert_undisturbed(f"{root}/out.zarr")
    assert not system.exists(f"{root}/out.zarr/sam") and not system.find(f"{root}/out.zarr.partial")
    assert SECRET not in logs + system.cat(f"{root}/out.zarr/zarr.json").decode()
    command(f"objects {root}/out.zarr -o hits.csv")
    assert "no-such" in command("info s3://no-such/a.zarr", status=2).err


def test_a_mosaic_grows_from_s3_to_s3_on_a_cluster(bucket):
    system, root = bucket
    for name, west in (("east", 512_040), ("west", 511_900)):
        store_findings(name, np.eye(40, 50, dtype=int), placed(west, 4_095_900))
        system.put(name, f"{root}/{name}", recursive=True)
    expected = cubeseek.mosaic(["east", "west"], "local.zarr").compute()
    with Client(processes=False, n_workers=1, dashboard_address="127.0.0.1:0"):
        cubeseek.mosaic(f"{root}/east", f"{root}/a.zarr")
        cubeseek.mosaic([f"{root}/east", f"{root}/west"], f"{root}/a.zarr")
    assert xr.open_zarr(f"{root}/a.zarr", group="0").equals(expected)
    assert not system.find(f"{root}/a.zarr.partial")


def test_a_bucket_has_one_writer_at_a_time(bucket):
    lock = f"{bucket[1]}/lock"
    with dask.config.set({"cubeseek.lease": 2}), exclusive(lock, "out"):
        with pytest.raises(InputError, match="another run"), exclusive(lock, "out"):
            pass
        assert bucket[0].exists(lock)
    assert not bucket[0].exists(lock)


def test_credentials_in_a_url_are_never_shown(command):
    assert SECRET not in command(f"info s3://key:{SECRET}@bucket/a.zarr", status=2).err
    assert (
        redact(f"at https://me:p/w@host/a.hdr?signature={SECRET} now")
        == "at https://host/a.hdr now"
    )


def test_a_scheduler_file_and_tls(monkeypatch):
    security = Security.temporary()
    Path("cert.pem").write_text(security.tls_ca_file)
    Path("key.pem").write_text(security.tls_client_key)
    files = {"CA_FILE": "cert.pem", "CLIENT__CERT": "cert.pem", "CLIENT__KEY": "key.pem"}
    with (
        LocalCluster(
            n_workers=1, host="127.0.0.1", security=security, dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        client.write_scheduler_file("scheduler.json")
        run = [*DETECT, "-o", "out.zarr", "--scheduler", "scheduler.json"]
        assert "TLS" in finish(*run, status=2).stderr
        for name, path in files.items():
            monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{name}", os.path.abspath(path))
        finish(*run)
    assert_undisturbed("out.zarr")


def _another_version():
    import cubeseek.common.version

    cubeseek.common.version.__version__ = "0.0.1"


def _no_package():
    for name in [name for name in sys.modules if name.startswith("cubeseek")]:
        del sys.modules[name]
    sys.modules["cubeseek"] = None


def _no_files():
    from fsspec.implementations.local import LocalFileSystem

    LocalFileSystem.info = lambda *_: os.stat("/no/such/mount")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_another_version, "has cubeseek 0.0.1"),
        (_no_package, "lacks the cubeseek"),
        (_no_files, "can't see"),
    ],
)
def test_an_unfit_worker_is_reported_before_the_work(command, spoil, cause):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster) as client:
            client.run(spoil)
        words = (
            f"detect scene.hdr -t t.csv -m ace -o out.zarr --scheduler {cluster.scheduler_address}"
        )
        assert cause in command(words, status=2).err
    assert not list(Path().glob("out.zarr*"))


def test_a_local_cluster_is_quiet_only_about_a_client_that_has_left(caplog, monkeypatch):
    log = logging.getLogger("distributed.scheduler")
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    monkeypatch.setattr(log, "propagate", False)
    closed = BatchedSend(interval="2ms")
    closed.comm = SimpleNamespace(closed=lambda: True)

    async def write_to_a_closed_client(scheduler):
        scheduler.client_comms["gone"] = closed
        scheduler.send_all({"gone": [{"op": "event"}]}, {})
        scheduler.client_send("gone", {"op": "event"})
        del scheduler.client_comms["gone"]

    with local_cluster(1) as client:
        client.sync(write_to_a_closed_client, client.cluster.scheduler)
        log.critical("Another fault", exc_info=ValueError())
    said = [record.getMessage() for record in caplog.records if record.levelno == logging.CRITICAL]
    assert said == ["Another fault"]
    assert not log.filters


def test_scheduler_and_workers_in_separate_network_namespaces():
    one, other = (f"cubeseek-{uuid.uuid4().hex[:8]}" for _ in range(2))
    if (
        not shutil.which("ip")
        or subprocess.run(["ip", "netns", "add", one], capture_output=True).returncode
    ):
        pytest.skip("needs the right to make network namespaces")
    with ExitStack() as stack:
        stack.callback(finish, "ip", "netns", "delete", one)
        finish("ip", "netns", "add", other)
        stack.callback(finish, "ip", "netns", "delete", other)
        finish(*f"ip link add wire netns {one} type veth peer name wire netns {other}".split())
        for number, space in enumerate((one, other), 1):
            for setting in (
                f"addr add 10.77.0.{number}/24 dev wire",
                "link set wire up",
                "link set lo up",
            ):
                finish("ip", "-n", space, *setting.split())
        here, there = (["ip", "netns", "exec", space] for space in (one, other))
        quiet = {"stderr": subprocess.DEVNULL}
        address = "tcp://10.77.0.1:8786"
        scheduler = [*here, *DASK, "scheduler", "--host", "10.77.0.1", "--scheduler-file", "s.json"]
        wait_until(Path("s.json").exists, stack.enter_context(started(*scheduler, **quiet)))
        worker = [
            *there,
            *DASK,
            "worker",
            address,
            "--host",
            "10.77.0.2",
            "--nthreads",
            1,
            "--no-nanny",
        ]
        for _ in range(2):
            stack.enter_context(started(*worker, cwd="/", **quiet))
        finish(*here, *DETECT, "-o", "out.zarr", "--scheduler", address)
    assert_undisturbed("out.zarr")
