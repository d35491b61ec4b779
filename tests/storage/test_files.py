"""A checkpoint's file under kills, outages, rivals and permissions."""

import errno
import os
import stat
import sys
import time
from tempfile import TemporaryDirectory

import psutil
import pytest
from common import BOX, assert_same, in_new_process, ridges

from fastglpso import Optimizer, optimize
from fastglpso._api import resume

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")


def run(path, **keywords):
    return optimize(ridges, BOX, **{"seed": 0, "maxfev": 300, "checkpoint": path} | keywords)


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.005)


@pytest.mark.parametrize("delay", [0.0, 0.11])
def test_a_kill_during_a_save_leaves_a_file_that_resumes(tmp_path, delay):
    code = """
from fastglpso._api import resume
resume._SAVE_SECONDS, resume._SAVE_SHARE = 0, 1e9  # so that the kill is likely to hit a save
fastglpso.optimize(ridges, BOX, seed=0, maxfev=20000, checkpoint=sys.argv[1], callback=lambda r: 0)
"""
    path = tmp_path / "run"
    with in_new_process(code, path) as process:
        wait_for(path.exists, process)
        time.sleep(delay)
        process.kill()
    assert Optimizer.load(path).result.nfev < 20_000
    keywords = {"maxfev": 20_000, "vectorized": True}
    assert_same(run(path, **keywords), run(None, **keywords))
    assert os.listdir(tmp_path) == ["run"]


COSTLY = """
import os, time
from fastglpso._api import resume
resume._SAVE_SECONDS = 1e9  # no save by the clock hides a missing one
resume._WORTH_A_SAVE = 0  # however slowly a busy machine saves
folder, workers = sys.argv[1], int(sys.argv[2])

def costly(x):
    '''After five values, the evaluations hang until the kill.'''
    time.sleep(0.15)
    for number in range(99):
        try:
            with open(f"{folder}/call{number}", "x") as file:
                file.write(str(x.tolist()))
            break
        except FileExistsError:
            pass
    time.sleep(60 if number >= 5 else 0)
    return ridges(x)

fastglpso.optimize(costly, BOX, method=sys.argv[3], seed=0, maxfev=60, swarm_size=10,
    workers=workers, asynchronous=sys.argv[4] == "True", checkpoint=f"{folder}/run")
"""


@pytest.mark.parametrize(
    ("method", "workers", "asynchronous"),
    [("auto", 1, False), ("glpsoi", 2, False), ("auto", 2, True), ("glpsoi", 1, True)],
)
def test_a_kill_repeats_only_the_evaluations_under_way(tmp_path, method, workers, asynchronous):
    path, points = tmp_path / "run", []
    with in_new_process(COSTLY, tmp_path, workers, method, asynchronous) as process:
        wait_for((tmp_path / f"call{4 + workers}").exists, process)
        deadline = time.monotonic() + 20 * (workers > 1)  # a worker goes on during the save
        while time.monotonic() < deadline and Optimizer.load(path).result.nfev < 5:
            time.sleep(0.05)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    try:  # while the orphans live, which must not hold the lock
        assert Optimizer.load(path).result.nfev == 5
        keywords = {"method": method, "seed": 0, "maxfev": 60, "swarm_size": 10}
        result = optimize(
            lambda x: points.append(str(x.tolist())) or ridges(x),
            BOX,
            asynchronous=asynchronous,
            checkpoint=path,
            **keywords,
        )
    finally:
        for child in psutil.wait_procs(children, 0)[1]:
            child.kill()
    calls = [(tmp_path / f"call{number}").read_text() for number in range(5 + workers)]
    assert result.nfev == 60 and len(points) == 1 + 55
    repeated = set(points[1:]) & set(calls)
    # A point that went out after the last save need not come again: its turn may have passed.
    assert repeated == set(calls[5:]) or (asynchronous and set() < repeated < set(calls[5:]))
    if not asynchronous:
        assert_same(result, optimize(ridges, BOX, **keywords))


def test_cheap_evaluations_are_not_saved_one_by_one(tmp_path, monkeypatch):
    saves = []
    monkeypatch.setattr(resume, "write_run", lambda *arguments: saves.append(1))
    run(tmp_path / "run", maxfev=2000, callback=lambda result: None)
    assert 2 <= len(saves) < 20


def test_a_failed_save_warns_once_and_a_later_one_succeeds(tmp_path, monkeypatch):
    monkeypatch.setattr(resume, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(resume, "_SAVE_SHARE", 1e9)
    sync, full = os.fsync, []

    def sync_unless_full(file):
        if full:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(file)

    def fill(result):
        full[:] = [True] * (2 <= result.nit < 6)
        assert not list(tmp_path.glob("*.tmp"))

    monkeypatch.setattr(os, "fsync", sync_unless_full)
    with pytest.warns(RuntimeWarning, match="No space.*run.*goes on") as caught:
        result = run(tmp_path / "run", callback=fill)
    assert len(caught) == 1
    assert_same(result, Optimizer.load(tmp_path / "run").result)


def test_a_folder_that_goes_away_does_not_cost_the_result(tmp_path):
    (disk := tmp_path / "disk").mkdir()

    def unplug(result):
        if result.nit == 2:
            disk.rename(tmp_path / "away")

    with pytest.warns(RuntimeWarning, match="cannot write the checkpoint"):
        assert_same(run(disk / "run", callback=unplug), run(None))


def test_a_path_that_cannot_be_written_fails_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot write the checkpoint.*missing"):
        optimize(lambda x: pytest.fail("evaluated"), BOX, checkpoint=tmp_path / "missing" / "run")
    assert not os.listdir(tmp_path)


@posix
def test_a_second_writer_is_refused_by_any_name_but_a_reader_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr("fastglpso._api.saved._PATIENCE", 0)
    path, link = tmp_path / "run", tmp_path / "link"
    link.symlink_to(path)
    code = """
try:
    fastglpso.optimize(ridges, BOX, checkpoint=sys.argv[1])
except RuntimeError as error:
    sys.exit(7 * ("in use" in str(error)))
"""

    def intrude(result):
        with pytest.raises(RuntimeError, match="link is in use by another run"):
            run(link)
        with pytest.raises(RuntimeError, match="in use"):
            Optimizer.load(path).save(path)
        assert in_new_process(code, path).wait() == 7
        return True

    assert run(path, callback=intrude).nfev < 300
    assert run(link).nfev == 300 and link.is_symlink()


def test_a_refusal_leaves_no_lock(tmp_path):
    run(tmp_path / "run")
    with pytest.raises(ValueError) as kept:  # with its frames
        run(tmp_path / "run", seed=1)
    assert run(tmp_path / "run").success and "seed" in str(kept.value)
    assert os.listdir(tmp_path) == ["run"]


@posix
def test_permissions_are_kept_and_the_folder_is_synced(tmp_path, monkeypatch):
    run(path := tmp_path / "run")
    path.chmod(0o600)
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_mode))
    run(path, maxfev=400)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert [stat.S_ISDIR(mode) for mode in synced[-2:]] == [False, True]


@posix
def test_a_read_only_folder_gives_a_finished_run_and_bars_more():
    user = os.geteuid()
    with TemporaryDirectory() as folder:  # pytest's own is closed to other users
        path = os.path.join(folder, "run")
        expected = run(path)
        run(path)  # imports all that resuming needs
        os.chmod(path, 0o444)
        os.chmod(folder, 0o555)
        os.seteuid(user or 65534)  # no permission stops root
        try:
            assert_same(run(path), expected)
            with pytest.raises(PermissionError, match="cannot write the checkpoint"):
                run(path, maxfev=400)
        finally:
            os.seteuid(user)
