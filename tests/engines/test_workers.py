import itertools
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from tools import wait_for

from phasetree.engines.workers import parallel_map
from phasetree.errors import InputError, RunError

# It has no guard for __main__. Each task leaves its process id and a temporary file, then waits.
SCRIPT = """
import os, pathlib, tempfile, threading
from phasetree.engines.workers import parallel_map

def hang(item):
    tempfile.mkdtemp()
    pathlib.Path(f"{os.getpid()}.pid").touch()
    threading.Event().wait()

print("started", flush=True)
try:
    list(parallel_map(hang, range(9), workers=2))
except KeyboardInterrupt:
    print("interrupted")
"""


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_each_failure_costs_only_its_own_item():
    def task(item):
        if item == "refuse":
            raise InputError("no")
        if item == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if item == "exit":
            sys.exit(4)
        return threading.Lock() if item == "lock" else 12 // item

    items = [1, "die", 2, "refuse", 0, "exit", "lock", 3, 4]
    outcomes = sorted(parallel_map(task, items, workers=2), key=lambda outcome: outcome.index)
    assert [outcome.item for outcome in outcomes] == items
    assert [o.value for o in outcomes if o.error is None] == [12, 6, 4, 3]
    errors = {outcome.item: outcome.error for outcome in outcomes}
    assert isinstance(errors["refuse"], InputError)
    assert "died" in str(errors["die"])
    assert "SystemExit" in str(errors["exit"])
    assert "lock" in str(errors["lock"])
    with pytest.raises(RunError, match="ZeroDivisionError"):
        outcomes[4].result()


def test_closing_an_endless_map_leaves_no_process_or_file():
    def task(item):
        return os.getpid(), tempfile.mkdtemp()

    with closing(parallel_map(task, itertools.count(), workers=2)) as outcomes:
        seen = [outcome.result() for outcome in itertools.islice(outcomes, 5)]
    assert all(gone(pid) and not Path(folder).exists() for pid, folder in seen)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_script_that_started_them(tmp_path, number):
    (tmp_path / "script.py").write_text(SCRIPT)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    script = subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    try:
        wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2, "two workers")
    finally:
        os.killpg(script.pid, number)
    out, err = script.communicate(timeout=60)
    assert out.split() == ["started", "interrupted"][: 2 if number == signal.SIGINT else 1]
    assert err == ""
    wait_for(lambda: all(gone(int(p.stem)) for p in tmp_path.glob("*.pid")), "the workers' end")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("workers", [0, -1, 1.5, 10**6])
def test_a_bad_number_of_workers_is_refused_at_once(workers):
    with pytest.raises(InputError, match="workers"):
        parallel_map(abs, [1], workers=workers)
