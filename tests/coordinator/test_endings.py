"""A live run ends, and says why, when its processes are signalled or its files go."""

import json
import shutil
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from live_runs import SMALL, Background, is_gone
from tools import wait_for

import phasetree
from coordinator import control

LONG = {"duration": 600}


def suspend(process):
    process.suspend()
    wait_for(lambda: process.status() == psutil.STATUS_STOPPED, "the suspension")


@pytest.mark.live
def test_a_run_whose_folder_is_made_anew_leaves_the_newcomer_alone(tmp_path):
    with Background(tmp_path, LONG) as run:
        run.reach(0.3)
        run.out.rename(tmp_path / "moved")
        run.out.mkdir()
        theirs = {"live.json": '{"launcher": 1}', "log.jsonl": ""}
        for name, text in theirs.items():
            (run.out / name).write_text(text)
        shutil.rmtree(tmp_path / "moved", ignore_errors=True)
        assert run.end() == (3, None)
    assert "was removed or replaced" in run.errors
    assert {path.name: path.read_text() for path in run.out.iterdir()} == theirs


@pytest.mark.live
@pytest.mark.parametrize("killed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_removed_journal_ends_the_run(tmp_path, killed):
    faults = [{"kind": "kill", "agent": 1, "at": 0.2}] * killed
    with Background(tmp_path, LONG | {"fault": faults}) as run:
        run.reach(0.5)
        (run.out / "journal/1-0.frames").unlink()
        status, summary = run.end()
    assert (status, summary["complete"]) == (3, False)
    assert "journal/1-0.frames was removed" in run.errors


@pytest.mark.live
def test_a_hang_up_ends_a_run_whose_launcher_is_suspended(tmp_path):
    with Background(tmp_path, LONG, preexec_fn=lambda: signal.signal(1, signal.SIG_DFL)) as run:
        run.reach(0.3)
        suspend(run.launcher)
        run.coordinator.send_signal(signal.SIGHUP)
        run.coordinator.wait(60)
        assert all(map(is_gone, run.processes))
        status, summary = run.end()
    assert (status, summary["outcome"]) == (130, "stopped")


@pytest.mark.live
@pytest.mark.slow
def test_an_ignored_hang_up_stays_ignored(tmp_path):
    with Background(tmp_path, {}, preexec_fn=lambda: signal.signal(1, signal.SIG_IGN)) as run:
        run.reach(0.1)
        run.coordinator.send_signal(signal.SIGHUP)
        status, summary = run.end()
    assert (status, summary["complete"]) == (0, True)


@pytest.mark.live
def test_a_fault_that_a_suspended_launcher_missed_breaks_the_run(tmp_path):
    with Background(tmp_path, {"fault": [{"kind": "kill", "agent": 1, "at": 3}]}) as run:
        run.reach(0.1)
        suspend(run.launcher)
        status, summary = run.end()
    assert (status, summary["complete"]) == (3, False)
    assert "suspended, so the kill of agent 1 at 3 s came" in run.errors


@pytest.mark.live
@pytest.mark.slow
def test_a_run_keeps_its_folder_without_its_coordinator_and_its_live_file(tmp_path):
    with Background(tmp_path, LONG) as run:
        run.reach(0.1)
        run.coordinator.kill()
        run.coordinator.wait()
        (run.out / "live.json").unlink()
        with pytest.raises(phasetree.InputError, match="still going"):
            phasetree.run(SMALL, "virtual", run.out, overwrite=True)


def catch_launcher(run):
    """Suspend it while it is still starting."""
    top = psutil.Process(run.coordinator.pid)

    def launchers():
        return [p for p in top.children() if "coordinator.launcher" in p.cmdline()]

    (run.launcher,) = wait_for(launchers, "the launcher")
    run.launcher.suspend()


@pytest.mark.live
@pytest.mark.slow
def test_a_launcher_that_starts_late_keeps_out_of_a_folder_made_anew(tmp_path):
    with Background(tmp_path, LONG) as run:
        catch_launcher(run)
        shutil.rmtree(run.out)
        (run.out / "journal").mkdir(parents=True)
        assert run.end() == (3, None)
    assert list(run.out.rglob("*")) == [run.out / "journal"]


@pytest.mark.live
@pytest.mark.slow
def test_a_launcher_that_is_interrupted_as_it_starts_stops_the_run(tmp_path):
    with Background(tmp_path, LONG) as run:
        catch_launcher(run)
        run.launcher.send_signal(signal.SIGINT)
        run.launcher.resume()
        assert run.end()[0] == 130
    assert "Traceback" not in run.errors


@pytest.mark.live
@pytest.mark.slow
def test_an_agent_suspended_from_outside_and_then_killed_leaves_the_run_incomplete(tmp_path):
    with Background(tmp_path, {"fault": [{"kind": "kill", "agent": 1, "at": 3}]}) as run:
        run.reach(0.1)
        suspend(run.agents[1])
        status, summary = run.end()
    assert (status, summary["complete"]) == (3, False)
    assert "agent 1 had been suspended from outside" in run.errors


@pytest.mark.live
@pytest.mark.slow
def test_a_journal_removed_from_a_run_on_a_cluster_ends_it(tmp_path):
    pytest.importorskip("distributed")
    with Background(tmp_path, LONG, "--cluster", "local") as run:
        wait_for((run.out / "journal/1-0.frames").exists, "the journal")
        (run.out / "journal/1-0.frames").unlink()
        status, summary = run.end()
    assert (status, summary["complete"]) == (3, False)
    assert "journal/1-0.frames was removed" in run.errors


@pytest.fixture
def served(tmp_path_factory):
    """A control server with no run behind it, and the requests that it has acted on."""
    folder, acted, over = tmp_path_factory.mktemp("c"), [], threading.Event()
    (folder / "journal").mkdir()
    server = control.ControlServer(folder, folder, lambda r: acted.append(r) or {"n": len(acted)})

    def serve():
        while not over.wait(0.005):
            server.serve()

    with ThreadPoolExecutor(1) as thread:
        yield folder, acted, lambda: thread.submit(serve)
        over.set()
    server.close()


def test_a_client_that_is_slow_to_send_is_served(served, monkeypatch):
    folder, acted, start = served
    send = socket.socket.sendall

    def slowly(connection, data):
        time.sleep(0.3 * (b'"op"' in data))  # the delay is the fault under test
        send(connection, data)

    monkeypatch.setattr(socket.socket, "sendall", slowly)
    start()
    assert control.ask(folder, {"op": "inject"}, 60) == {"n": 1}
    assert len(acted) == 1


def test_a_request_whose_answer_is_lost_is_repeated_and_acts_once(served, monkeypatch):
    folder, acted, start = served
    send, losses = socket.socket.sendall, [1, 1]

    def lossy(connection, data):
        if b'"op"' in data or not (losses and losses.pop()):
            send(connection, data)

    monkeypatch.setattr(socket.socket, "sendall", lossy)
    start()
    assert control.ask(folder, {"op": "inject"}, 60) == {"n": 1}
    assert (len(acted), losses) == (1, [])


def test_a_request_that_was_given_up_never_acts(served):
    folder, acted, start = served
    with pytest.raises(control.NotRunningError):
        control.ask(folder, {"op": "inject"}, 0.2)
    start()
    control.ask(folder, {"op": "status"}, 60)
    assert [request["op"] for request in acted] == ["status"]
    assert json.loads((folder / "live.json").read_text())["folder"] == str(folder)
