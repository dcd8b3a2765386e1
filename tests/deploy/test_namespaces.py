"""Thirty agents on three hosts that are network namespaces, made by deploy/testbed.sh."""

import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from deployments import Going, process
from tools import PHASETREE, lacking, program, wait_for

import phasetree
from phasetree.recording.reader import Recording

SCRIPT = Path(__file__).parents[2] / "deploy/testbed.sh"
SCENARIO = {
    "duration": 280,
    "rate": 40,
    "sample_rate": 10,
    "network": {"shape": "random", "agents": 30},
    "oscillators": {"omega": 0, "phase": [0.2 * (-1) ** agent for agent in range(30)]},
    "coupling": {"kappa": 3},
    "links": {"timeout": 1},
}
# Python tells of every address that it binds or connects to, a probe for a route included.
WATCH = """
import sys
def note(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        with open({log!r}, "a") as log:
            print(arguments[1][0] or "any", file=log)
sys.addaudithook(note)
"""


@pytest.fixture
def testbed(tmp_path, monkeypatch):
    if sys.platform != "linux" or os.geteuid() != 0:
        lacking("network namespaces need root on Linux")
    name, ip = f"test{os.getpid()}", program("ip")
    program("nft")
    if subprocess.run([ip, "netns", "add", name], capture_output=True).returncode:
        lacking("this machine does not allow network namespaces")
    subprocess.run([ip, "netns", "delete", name], check=True)
    (tmp_path / "sitecustomize.py").write_text(WATCH.format(log=str(tmp_path / "addresses")))
    for variable, value in (
        ("TESTBED", name),
        ("PYTHON", sys.executable),
        ("PYTHONPATH", tmp_path),
    ):
        monkeypatch.setenv(variable, str(value))

    def do(*arguments):
        return subprocess.check_output([SCRIPT, *map(str, arguments)], text=True).strip()

    try:
        yield do
    finally:
        do("down")
    assert name not in subprocess.check_output([ip, "netns"], text=True)


def in_sync(theta):
    return np.ptp(theta) < 0.1


@pytest.mark.live
def test_thirty_agents_on_three_hosts_outlast_a_partition_and_a_dead_worker(testbed, tmp_path):
    folder = tmp_path / "run"
    phasetree.Scenario(**SCENARIO).save(tmp_path / "s.toml")
    arguments = ("run", tmp_path / "s.toml", "--cluster", testbed("up"), "--out", folder, "--json")

    def state_of(host):
        return Recording(folder).hosts[host - 1]["state"]

    def step(agents, size):
        return max(phasetree.inject(folder, "phase", agent=a, step=size).at for a in agents)

    with process(SCRIPT, "run", *PHASETREE, *arguments, stdout=subprocess.PIPE) as command:
        run = Going(folder, lambda: command.poll() is not None)
        status = run.status()
        one, two, three = (host["agents"] for host in status["hosts"])
        assert len(one) == len(two) == len(three) == 10
        assert len(set(dict(status["transport"]["keys"]).values())) == 3  # CURVE, unasked
        run.until(in_sync, "sync")

        testbed("cut", 3)
        wait_for(lambda: state_of(3) == "silent", "the partition to show")
        stepped = step(one + two, 0.25)
        run.until(lambda _: True, "later samples", one + two, after=stepped + 0.5)
        parted = run.now()
        testbed("heal", 3)
        run.until(in_sync, "sync after the partition")
        assert state_of(3) == "back"

        testbed("kill", 2)
        killed = run.now()
        wait_for(lambda: state_of(2) == "silent", "the loss to show")
        # The survivors may be in several parts now, so follow the largest.
        links = Recording(folder).resolved.network.links
        left = _largest_part([link for link in links if set(link).isdisjoint(two)])
        assert {*left} & {*one} and {*left} & {*three}
        stepped = step(left[:1], 0.4)
        run.until(lambda theta: not in_sync(theta), "the step", left, after=stepped)
        run.until(in_sync, "sync after the loss", left, after=stepped + 0.1)
        run.stop()
        summary = json.loads(command.communicate(timeout=60)[0])

    recorded = phasetree.load(folder)
    time, theta = recorded.time, recorded.theta
    # What host 3 recorded behind the partition came later, and shows that it felt nothing.
    assert not np.isnan(theta[time < killed - 1]).any()
    apart = theta[time < parted][-1]
    assert apart[one + two].mean() - apart[three].mean() > 0.15
    assert np.isnan(theta[-1]).nonzero()[0].tolist() == two
    assert sorted(int(e.agent) for e in recorded.events if e.kind == "crash") == two
    assert not summary["complete"]
    assert "host 10.77.0.2 was lost" in summary["reason"]
    assert [host["state"] for host in summary["hosts"]] == ["ended", "lost", "ended"]
    for number, host in enumerate(summary["hosts"], 1):
        true_offset = 1000 * number if host["clock_offset"] > 1 else 0  # with time namespaces
        assert abs(host["clock_offset"] - true_offset) <= host["clock_error"]
    used = set((tmp_path / "addresses").read_text().split())
    assert used - {"127.0.0.1", "::1"} == {f"10.77.0.{n}" for n in (1, 2, 3, 254)}


def _largest_part(links):
    return sorted(max(nx.connected_components(nx.Graph(links)), key=len))
