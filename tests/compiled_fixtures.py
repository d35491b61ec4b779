"""The C and Cython objectives, and the pools, that tests in several folders share."""

import ctypes
import importlib
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import fastglpso

HERE = Path(__file__).parent / "callables"


@pytest.fixture(scope="session")
def run():
    """Run a command where this copy of fastglpso can be imported, and give its output."""
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler named cc")
    paths = [str(Path(fastglpso.__file__).parent.parent), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "CFLAGS": "-O0 -ffp-contract=off",
    }

    def run(command, folder):
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def library_path(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    shutil.copy(HERE / "kinds.c", folder)
    run("cc -O1 -ffp-contract=off -shared -fPIC kinds.c -o kinds.so", folder)
    return str(folder / "kinds.so")


@pytest.fixture
def library(library_path):
    return ctypes.CDLL(library_path)


@pytest.fixture(scope="session")
def cythonized(run, tmp_path_factory):
    """A function that builds a .pyx file of the tests, and imports it."""
    pytest.importorskip("Cython")
    folder = tmp_path_factory.mktemp("cython")

    def build(source):
        shutil.copy(source, folder)
        run(f"cythonize -i {source.name}", folder)
        importlib.invalidate_caches()
        return importlib.import_module(source.stem)

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield build


@pytest.fixture(scope="session")
def cython_module(cythonized):
    return cythonized(HERE / "kinds_cython.pyx")


@pytest.fixture(scope="session")
def probe(cythonized):
    """The core's operators, one by one."""
    return cythonized(HERE.parent / "core" / "probe.pyx")


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def pool():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    """A real Dask cluster of two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    with (
        # Otherwise the cluster gives up a killed worker that a busy machine is slow to restart.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def nothing_left(tmp_path, monkeypatch):
    """After the test, no process that it started runs, and no temporary folder stays."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield

    def left():
        """Known by their working folder, since an orphan is nobody's child."""
        return [
            process.info
            for process in psutil.process_iter(["cwd", "pid"])
            if (process.info["cwd"] or "").startswith(str(tmp_path.resolve()))
            and process.pid != os.getpid()
            and not is_resource_tracker(process)
        ]

    deadline = time.monotonic() + 10
    while left() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not left()
    assert not list(tmp_path.glob("fastglpso-*"))


def is_resource_tracker(process):
    """loky starts these once, for as long as Python runs."""
    with suppress(psutil.Error):
        return "resource_tracker" in str(process.cmdline()) and process.ppid() == os.getpid()
