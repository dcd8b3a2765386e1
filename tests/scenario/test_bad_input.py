"""Bad input ends with status 2 and a message that names the key or file, before anything runs."""

import json
import resource

import pytest
from tools import command

import phasetree

RING = '[network]\nshape = "ring"\nagents = 4\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (RING + "[coupling]\nkapa = 3", ["coupling", "'kapa'", "Did you mean 'kappa'"]),
        ("kappa = 3\n" + RING, ["'kappa'", "under [coupling]"]),
        (RING + "duration = 3", ["'duration'", "at the top"]),
        (RING + "[[faults]]\nkind = 'cut'", ["'faults'", "Did you mean 'fault'"]),
        (RING + "[coupling]\nsigma = 'rmap'", ["coupling.sigma", "ramp"]),
        (RING + "[coupling]\ndelta = 4", ["coupling.delta", "below 3.14"]),
        (RING + "[coupling]\nkappa = nan", ["coupling.kappa", "finite"]),
        (RING + "[coupling]\nkappa = '__import__(1)'", ["coupling.kappa", "__import__"]),
        (RING + "[coupling]\nq = [0, 1]", ["coupling.q", "2 values", "3 edges"]),
        (RING + "[coupling]\nq = 2", ["coupling.q", "at most 1"]),
        (RING + "[oscillators]\nomega = [1, 2]", ["oscillators.omega", "2 values", "4 agents"]),
        (RING + "[oscillators]\nomega = [1, inf, 3, 4]", ["oscillators.omega, item 2", "finite"]),
        (RING + "[oscillators]\nphase = 'sprad'", ["oscillators.phase", "spread"]),
        (RING + "[links]\nloss = 5", ["links.loss", '"5%"']),
        (RING + "[links]\ndelay = '20 parsecs'", ["links.delay", "20ms"]),
        (RING + "[links]\ndelay = -1", ["links.delay", "at least 0"]),
        (RING + "[links]\ndelay = 20ms", ["line 5", "quotes"]),
        (RING + "[links]\ntimeout = '1ms'", ["links.timeout", "two ticks"]),
        (RING + "tree = [[0, 2]]", ["network.tree", "no link between '0' and '2'"]),
        (RING + "tree = [[0, 1], [1, 2], [2, 3], [3, 0]]", ["network.tree", "cycle"]),
        (RING + "edges = [[0, 1]]", ["network", "one of"]),
        ("rate = 0\n" + RING, ["rate", "at least"]),
        ("duration = true\n" + RING, ["duration", "true"]),
        ("seed = 1.5\n" + RING, ["seed", "whole number"]),
        ("", ["network", "required"]),
        ("[network]\nedges = [[0, 1, 2]]", ["network.edges, item 1", "two agents"]),
        ("[network]\nfile = 'gone.graphml'", ["gone.graphml"]),
        ("[network]\nshape = 'complete'\nagents = 100000", ["network.agents", "limit"]),
        ("[network]\nshape = 'path'\nagents = 400000", ["400,000 agents", "--engine virtual"]),
        ("duration = 1e7\nsample_rate = 1e6\n" + RING, ["disk", "sample_rate"]),
    ],
)
def test_a_bad_scenario(cli, tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    done = cli("run", "s.toml", "--json")
    assert (done.status, done.out) == (2, "")
    assert [word for word in words if word not in done.err] == [], done.err
    assert "Traceback" not in done.err
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["run", "gone.toml"], "gone.toml"),
        (["run", "dmeo"], "Did you mean 'demo'"),
        (["run", "demo", "--set", "kappa"], "KEY=VALUE"),
        (["run", "demo", "--set", "fault.9.at=1"], "fault.9.at"),
        (["run", "demo", "--engine", "steam"], "steam"),
        (["run", "demo", "--out", "/dev/null/run"], "/dev/null/run"),
        (["run", "."], "not a recording"),
        (["stop", "."], "not a recording"),
    ],
)
def test_bad_arguments(cli, arguments, word):
    done = cli(*arguments)
    assert done.status == 2
    assert word in done.err


def test_too_few_file_descriptors(tmp_path):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    star = ["--set", "network.shape=star", "--set", "network.agents=40", "--set", "fault=[]"]
    done = command("run", "demo", *star, preexec_fn=few_files, cwd=tmp_path)
    assert done.returncode == 2
    assert "agent 0 needs 133 file descriptors" in done.stderr


def test_the_exit_status_tells_whether_expectations_held(cli, tmp_path):
    (tmp_path / "s.toml").write_text("duration = 2\n" + RING + "[expect]\nspread = 0.5\nafter = 1")
    met = cli("run", "s.toml", "--engine", "virtual", "--json")
    assert (met.status, json.loads(met.out)["complete"]) == (0, True)
    missed = cli("run", "s.toml", "--engine", "virtual", "--set", "expect.after=0")
    assert missed.status == 1
    assert "3.14 rad at 0 s" in missed.out
    assert len(list((tmp_path / "runs").iterdir())) == 2


def test_the_version(cli):
    status, out, errors = cli("--version")
    assert (status, out.split()[:2], errors) == (0, ["phasetree", phasetree.__version__], "")
