"""What becomes of runs, sweeps and storms when parts of a real Dask cluster die."""

import os
import signal
import subprocess
from functools import partial

import numpy as np
import pytest
from deployments import PATH, Dask, going, process
from tools import PHASETREE

import phasetree
from phasetree.engines.cluster import tasks
from phasetree.engines.workers import parallel_map

pytestmark = pytest.mark.live


@pytest.fixture
def dask(tmp_path):
    with Dask(tmp_path) as cluster:
        yield cluster


@pytest.mark.parametrize(
    ("number", "nanny"),
    [
        (signal.SIGKILL, "--no-nanny"),
        pytest.param(signal.SIGKILL, "--nanny", marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, "--nanny", marks=pytest.mark.slow),
    ],
)
def test_a_run_outlives_its_scheduler(dask, tmp_path, number, nanny):
    worker = dask.worker(nanny)
    with going(PATH, tmp_path / "run", cluster=dask.address) as run:
        dask.scheduler.send_signal(number)
        worker.wait(120)
        kill = phasetree.inject(run.folder, "kill", agent=2, until=0.1)
        run.until(lambda _: True, "later samples of every agent", after=kill.until + 0.5)
    recorded = phasetree.load(run.folder)
    assert [host["state"] for host in recorded.summary["hosts"]] == ["ended"]
    assert not np.isnan(recorded.theta[:, [0, 1, 3]]).any()


@pytest.mark.slow
def test_a_killed_worker_ends_its_agents_and_leaves_their_journals(dask, tmp_path):
    worker = dask.worker("--no-nanny")
    with (
        pytest.raises(phasetree.RunError, match="was lost"),
        going(PATH, tmp_path / "run", cluster=dask.address) as run,
    ):
        run.until(lambda _: True, "samples")
        worker.kill()
        dask.worker("--no-nanny")  # Dask now clears away the dead worker's folder
    (host,) = phasetree.load(run.folder).summary["hosts"]
    assert len(os.listdir(f"{host['folder']}/journal")) == 5  # noqa: PTH208


def test_a_task_that_kills_a_local_worker_costs_only_itself():
    def task(item):
        return os.kill(os.getpid(), signal.SIGKILL) if item == 1 else item

    outcomes = list(parallel_map(task, range(6), workers=2, cluster="local"))
    assert sorted(o.value for o in outcomes if o.error is None) == [0, 2, 3, 4, 5]
    assert ["worker died" in str(o.error) for o in outcomes if o.item == 1] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_map_ends_when_its_scheduler_dies_or_freezes(dask, monkeypatch, number):
    monkeypatch.setattr(tasks, "GIVE_UP_S", 3)
    dask.worker("--no-nanny")
    with pytest.raises(phasetree.RunError, match="was lost"):
        for _ in parallel_map(abs, range(10**6), cluster=dask.address):
            dask.scheduler.send_signal(number)


@pytest.mark.slow
def test_the_command_names_a_lost_scheduler_with_no_traceback(dask, tmp_path):
    dask.worker("--no-nanny")
    arguments = (
        "sweep",
        "demo",
        "--seeds",
        300,
        "--cluster",
        dask.address,
        "--out",
        tmp_path / "o",
    )
    with process(*PHASETREE, *arguments, stderr=subprocess.PIPE) as command:
        next(line for line in command.stderr if not line.startswith("0 of"))
        dask.scheduler.kill()
        said = command.stderr.read()
        assert command.wait() == 3
    assert "its scheduler has gone" in said
    assert "Traceback" not in said, said


@pytest.mark.slow
def test_a_map_waits_for_a_new_worker(dask):
    first, seen = dask.worker("--no-nanny"), []
    for outcome in parallel_map(abs, range(6), cluster=dask.address):
        seen.append(outcome.result())
        if len(seen) == 1:
            first.kill()
            dask.worker("--no-nanny")
    assert sorted(seen) == list(range(6))


def test_a_sweep_gives_up_without_workers_and_keeps_its_rows(dask, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(tasks, "GIVE_UP_S", 2)
    monkeypatch.setattr(tasks, "NOTICE_S", 0)
    worker, counts = dask.worker("--no-nanny"), []

    def kill_after_three(done, _):
        counts.append(done)
        if done == 3:
            worker.kill()

    sweep = partial(phasetree.sweep, PATH | {"duration": 1}, seeds=12, out=tmp_path / "sweep")
    with pytest.raises(phasetree.RunError, match="has had no worker for 2 s") as gave_up:
        sweep(cluster=dask.address, progress=kill_after_three)
    assert "no worker left. Waiting up to 2 s" in caplog.text
    (table,) = (tmp_path / "sweep").glob("*.csv")
    assert str(table) in str(gave_up.value)
    kept = len(table.read_text().splitlines()) - 1
    assert kept == counts[-1] >= 3
    counts.clear()
    sweep(workers=1, progress=lambda done, _: counts.append(done))
    assert counts == list(range(kept, 13))


@pytest.mark.slow
def test_storms_give_up_without_workers_and_say_how_far_they_came(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "GIVE_UP_S", 2)
    worker = dask.worker("--no-nanny")
    options = {"agents": (3, 4), "cluster": dask.address, "out": tmp_path}
    with pytest.raises(phasetree.RunError, match=r"no worker .* [1-3] of 50 storms had finished"):
        phasetree.chaos(storms=50, progress=lambda _: worker.kill(), **options)
