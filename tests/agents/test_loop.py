"""The live tick loop, on a clock that the test moves."""

import itertools

import pytest

from agents.node import Node
from agents.runtime import loop
from agents.runtime.board import ORIGIN, Board
from phasetree import Scenario
from phasetree.scenario.plan import make_plan
from phasetree.scenario.resolve import resolve

START_NS = 10**12


class World:
    """The clock, the transport and the journal of one agent. Every sleep lasts a little long."""

    def __init__(self, stalls_ns):
        self.now_ns = START_NS
        self.stalls_ns = dict(stalls_ns)
        self.sends, self.reports = [], []

    def monotonic_ns(self):
        return self.now_ns

    process_time_ns = monotonic_ns

    def sleep(self, seconds):
        self.now_ns += round(seconds * 1e9) + 70_000 + self.stalls_ns.pop(len(self.sends), 0)

    wait = sleep

    def send(self, receiver, data):
        self.sends.append(self.now_ns - START_NS)

    def receive(self):
        return []

    def write(self, report):
        self.reports.append((self.now_ns - START_NS, report))


def run_alone(tmp_path, stalls_ns=(), **keys):
    scenario = Scenario(network={"shape": "path", "agents": 2}, oscillators={"omega": 1}, **keys)
    plan, world = make_plan(resolve(scenario)), World(stalls_ns)
    board = Board(tmp_path, plan.duration_ns)
    board.slots[ORIGIN] = START_NS
    node = Node(plan.agents[0], 0, 0, loop.TransportOutlet(world))
    loop.TickLoop(node, world, world, board, plan.slowdown, clocks=world).run()
    return world


@pytest.mark.parametrize("slowdown", [1, 3])
def test_deadlines_are_absolute_so_lateness_does_not_add_up(tmp_path, slowdown):
    world = run_alone(tmp_path, duration=5, slowdown=slowdown)
    assert world.sends[1:] == [tick * 5_000_000 * slowdown + 70_000 for tick in range(1, 1000)]


def test_a_late_agent_counts_the_ticks_that_it_missed_and_loses_no_sample(tmp_path):
    world = run_alone(tmp_path, {50: 37_000_000}, duration=1)
    reports = [report for _, report in world.reports]
    assert (sum(r.late for r in reports), sum(r.ticks for r in reports)) == (7, 193)
    assert sum(len(report.theta) for report in reports) == 8 * 101


@pytest.mark.parametrize("rate", [0.5, 3, 4, 7, 200])
def test_a_kill_at_any_moment_loses_at_most_a_quarter_second(tmp_path, rate):
    world = run_alone(tmp_path, duration=4.1, rate=rate)
    for (_, kept), (next_write_ns, _) in itertools.pairwise(world.reports):
        assert next_write_ns - kept.until_ns <= 250_000_000 + 70_000
    assert world.reports[0][0] <= 250_000_000
    assert world.reports[-1][1].until_ns == 4_100_000_000
