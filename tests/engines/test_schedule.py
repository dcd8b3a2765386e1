"""What each kind of scheduled fault does to an oscillator, and which faults are refused."""

import math

import numpy as np
import pytest
from fault_runs import events, scenario, simulation, tree_at, virtual

FREE = {"coupling": {"sigma": "none"}}


def test_steps_in_phase_and_frequency():
    faults = [
        {"kind": "phase", "agent": 0, "step": "90deg", "at": 1},
        {"kind": "frequency", "agent": 1, "step": "0.5Hz", "at": 1, "until": 2},
    ]
    run = virtual("path", 2, fault=faults, **FREE)
    assert run.unwrapped[:, 0] == pytest.approx(math.pi / 2 * (run.time >= 1))
    assert run.unwrapped[:, 1] == pytest.approx(math.pi * np.clip(run.time - 1, 0, 1))


def test_a_paused_oscillator_moves_on_with_its_input_held():
    fault = {"kind": "pause", "agent": 1, "at": 0.2, "until": 1}
    run = virtual("path", 2, oscillators={"omega": 0, "phase": [0, 1]}, fault=[fault])
    speed = np.diff(run.unwrapped[:, 1]) * 50
    assert speed[9] < -1
    assert speed[9:50] == pytest.approx([speed[9]] * 41)


def test_a_clock_fault_shows_in_the_stamps():
    fault = {"kind": "clock", "agent": 1, "offset": "3ms", "drift": "1%", "at": 1, "until": 2}
    running = simulation(scenario("path", 2, fault=[fault]))
    for now_ns in running.ticks():
        sent_ns = now_ns - 20_000_000
        ahead_ns = 3e6 + 0.01 * (sent_ns - 1e9) if 1e9 <= sent_ns < 2e9 else 0
        stamp_ns = running.nodes[0].agent.peers[1].stamp_ns
        assert now_ns == 0 or stamp_ns == pytest.approx(sent_ns + ahead_ns, abs=2)


def test_a_late_joiner_has_no_samples_until_it_starts_at_its_own_phase():
    fault = {"kind": "join", "agent": 1, "at": 1}
    run = virtual("path", 2, oscillators={"omega": 0, "phase": [0, 2]}, fault=[fault])
    assert np.isnan(run.theta[:50, 1]).all()
    assert run.theta[50].tolist() == [0, 2]


def test_a_switch_moves_to_the_new_tree_and_back():
    network = {"shape": "complete", "agents": 3, "tree": [[0, 1], [1, 2]]}
    fault = {"kind": "switch", "tree": [[2, 0], [2, 1]], "at": 1, "until": 2}
    run = virtual(network=network, fault=[fault])
    assert tree_at(run, 1.5) == {frozenset((0, 2)), frozenset((1, 2))}
    assert tree_at(run, 0.5) == tree_at(run, 2.5) == {frozenset((0, 1)), frozenset((1, 2))}
    assert run.summary.cycle is None


def test_an_agent_is_down_while_any_kill_holds_it():
    faults = [{"kind": "kill", "agent": 1, "at": at, "until": at + 1} for at in (0.5, 1)]
    run = virtual(fault=faults)
    assert [(e.kind, e.time) for e in events(run, "kill") + events(run, "restart")] == [
        ("kill", 0.5),
        ("restart", 2),
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('kind = "kill", agent = 9', "fault 2 (kill): there is no agent '9'"),
        ('kind = "cut", link = [0, 2]', "fault 2 (cut): there is no link between '0' and '2'"),
        ('kind = "partition", agents = [0, "x"]', "fault 2 (partition): there is no agent 'x'"),
        ('kind = "partition", agents = [0, 1, 2, 3]', "no link joins those agents to the others"),
        ('kind = "pause", agent = 1, at = 2, until = 1', "fault 2: the pause ends (until = 1)"),
        ('kind = "kil", agent = 1', "Did you mean 'kill'?"),
        ('kind = "cut"', "fault 2: a cut fault needs `link`"),
        ('kind = "cut", link = [0, 1], loss = 0.1', "a cut fault takes no `loss`"),
        ('kind = "degrade"', "a degrade fault needs one of"),
        ('kind = "degrade", loss = 20', "fault 2: loss: must lie between 0 and 1 (100%), not 20"),
        ('kind = "phase", agent = 1, step = nan', "fault 2: step: must be a finite number"),
        ('kind = "kill", agent = 1, at = -1', "fault 2: at: must be at least 0"),
        ('kind = "switch", tree = [[0, 1]]', "only a given tree can be switched"),
    ],
)
def test_a_bad_fault_is_named_and_nothing_runs(cli, tmp_path, table, words):
    (tmp_path / "s.toml").write_text(
        f'fault = [{{ kind = "kill", agent = 0 }}, {{ {table} }}]\n'
        'network = { shape = "ring", agents = 4 }\n'
    )
    done = cli("run", "s.toml")
    assert done.status == 2
    assert words in done.err
    assert not (tmp_path / "runs").exists()
