"""The hub: the launcher of a run whose agents are all on other hosts.

It keeps the ledger, takes control requests and passes them on, and gathers the journals as they
grow. A silent host may be behind a partition, so it is only given up when the run is over.

    python -m coordinator.hosts.hub PRIVATE_FOLDER
"""

import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from agents.faults import Fault
from agents.message import NOBODY
from agents.runtime.board import END, ORIGIN
from agents.runtime.journal import FOLDER, SUFFIX, JournalReader
from agents.runtime.transports.keys import Pair
from coordinator import launcher, ledger
from coordinator.hosts.connection import Host, Line, Wishes
from coordinator.lifecycle import Step
from coordinator.plan import Plan
from coordinator.processes import StartError, start_timeout_s

SILENT_S = 2.0  # after which a host is reported
LOST_S = 6.0  # after which it is not waited for
ALL_LOST_S = 60.0  # after which a run ends, if no host at all answers


class Hub(launcher.Launcher):
    NOTICE_NS = 150_000_000
    LAG_NS = 250_000_000
    LONGEST_WAIT_NS = 100_000_000

    def __init__(
        self, plan: Plan, folder: Path, private: Path, hosts: Sequence[Host], pair: Pair
    ) -> None:
        super().__init__(plan, folder, private, mine=())
        self._journals = folder / FOLDER
        self._wishes = Wishes(plan.duration_ns)
        self._lines = [Line(host, pair, self._wishes, folder) for host in hosts]
        self._silent: set[Line] = set()
        self._ended: set[Line] = set()
        for line in self._lines:
            line.start()

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._wishes.over = True
            self._wake_lines()
            for line in self._lines:
                line.join(0 if line.silent_s > SILENT_S else SILENT_S)

    def _gather(self) -> None:
        self._await(lambda line: line.public is not None)
        peers = [{**(line.public or {}), "host": asdict(line.host)} for line in self._lines]
        if not self._stop_asked:
            self._wishes.peers = [{**peer, "port": self._wiring.spec.get("port")} for peer in peers]
            for peer in peers:
                self._wiring.learn(peer)
        self._await(lambda line: line.ready)

    def _await(self, done: Callable[[Line], bool]) -> None:
        # A host that fails says why well before this.
        deadline = time.monotonic() + 3 * start_timeout_s(len(self._plan.agents))
        self._wake_lines()
        while (late := [li for li in self._lines if not done(li)]) and not self._called_off():
            for line in self._lines:
                if line.ending or line.error:
                    why = line.ending[1] if line.ending else line.error
                    raise StartError(f"on host {line.host.name}: {why}")
                if line.silent_s > LOST_S:
                    raise StartError(
                        f"host {line.host.name} does not answer at {line.host.control}. This "
                        "machine must reach every host directly, on any TCP port"
                    )
            if time.monotonic() > deadline:
                raise StartError(f"host {late[0].host.name} did not get its agents ready")
            time.sleep(0.01)

    def _choose_origin(self) -> int:
        waking_ns = 500_000 * max(len(line.host.agents) for line in self._lines)
        trip_ns = 2 * max(line.clock.best.error_ns for line in self._lines)
        origin_ns = time.monotonic_ns() + 2 * self.NOTICE_NS + 3 * trip_ns + waking_ns
        self._wishes.origin_ns = origin_ns
        self._wake_lines()
        for line in self._lines:
            self._note_host(line, "started")
        return origin_ns

    def _oversee(self) -> bool:
        going = super()._oversee()
        if self._wishes.end_ns != self._board.slots[END]:
            self._wishes.end_ns = self._board.slots[END]
            self._wake_lines()
        for line in self._lines:
            self._attend(line)
        if going:
            if all(_cut_short(line) or line.silent_s > ALL_LOST_S for line in self._lines):
                self._stop(ledger.CRASHED, "no host was left")
            return True
        awaited = [line for line in self._lines if line not in self._ended]
        patience_s = SILENT_S if self._outcome == ledger.STOPPED else LOST_S
        if any(line.silent_s < patience_s for line in awaited):
            time.sleep(0.02)
            self._control.serve()
            return True
        for line in self._lines if self._board.slots[ORIGIN] else ():
            if line.ending is None or _cut_short(line):
                self._give_up(line)
            else:
                self._note_host(line, "ended")
        return False

    def _attend(self, line: Line) -> None:
        ending = line.ending  # read first, since it comes after the last rows
        while line.rows:
            step = Step(*line.rows.popleft())
            self._record(step)
            if step.kind == "crash":
                self._lifecycle.crashed(step.agent)
        if line in self._ended:
            return
        if line.error is not None:
            self._ended.add(line)
            full = isinstance(line.error, OSError)
            self._stop(ledger.DISK_FULL if full else ledger.CRASHED, str(line.error))
        elif ending is not None:
            self._ended.add(line)
            outcome, reason = ending[0], f"on host {line.host.name}: {ending[1]}"
            if outcome in (ledger.BAD_INPUT, ledger.DISK_FULL):
                self._stop(outcome, reason)
            elif outcome == ledger.CRASHED:
                self._fail(outcome, reason)
            elif _cut_short(line) and self._board.slots[ORIGIN]:
                self._note_host(line, "silent")
        elif (line.silent_s > SILENT_S) != (line in self._silent):
            self._silent ^= {line}
            self._note_host(line, "silent" if line in self._silent else "back")

    def _give_up(self, line: Line) -> None:
        """End each of its agents where its samples do, and say so."""
        reached_ns = dict.fromkeys(line.host.agents, 0)
        for path in self._journals.glob(f"[0-9]*{SUFFIX}"):
            if (agent := int(path.name.partition("-")[0])) in reached_ns:
                ends_ns = (frame[2] for frame in JournalReader(path).frames())
                reached_ns[agent] = max(reached_ns[agent], max(ends_ns, default=0))
        lost_ns, name = max(reached_ns.values()), line.host.name
        for agent in self._lifecycle.running.intersection(reached_ns):
            self._record(Step(reached_ns[agent], agent, "crash", NOBODY, f"host {name} was lost"))
        self._note_host(line, "lost", lost_at=lost_ns / 1e9)
        names = [self._plan.names[agent] for agent in line.host.agents]
        listed = ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" * (len(names) > 12))
        # Whatever else ended the run, the recording must say what it lacks.
        earlier = f"{self._reason}\n" if self._reason else ""
        if self._outcome in (ledger.FINISHED, ledger.STOPPED):
            self._outcome = ledger.CRASHED
        self._reason = (
            f"{earlier}host {name} was lost at {lost_ns / 1e9:.2f} s. From then on the "
            f"recording lacks its agents ({listed}). The others went on."
        )

    def _note_host(self, line: Line, state: str, lost_at: float | None = None) -> None:
        first = line.clock.first or line.clock.best
        facts = {
            "name": line.host.name,
            "state": state,
            "agents": [self._plan.names[agent] for agent in line.host.agents],
            "clock_offset": first.offset_ns / 1e9,
            "clock_error": first.error_ns / 1e9,
            "clock_drift": (line.clock.offset_ns - first.offset_ns) / 1e9
            if line.clock.first
            else 0,
            "wall_clock_offset": line.wall_clock.best.offset_ns / 1e9,
            "lost_at": lost_at,
            "folder": line.host.folder if state == "lost" else None,
        }
        now_ns = self._now_ns() if self._board.slots[ORIGIN] else 0
        try:
            self._ledger.host(min(max(now_ns, 0), self._board.slots[END]), facts)
        except OSError as error:
            self._stop(ledger.DISK_FULL, str(error))

    def _spread(self, fault: Fault) -> None:
        super()._spread(fault)
        self._wishes.faults.append(asdict(fault))
        self._wake_lines()

    def _status(self) -> Mapping[str, Any]:
        return {**super()._status(), "hosts": [asdict(line.host) for line in self._lines]}

    def _wake_lines(self) -> None:
        for line in self._lines:
            line.wake.set()


def _cut_short(line: Line) -> bool:
    """Whether the host's launcher was ended by something else than the hub."""
    return line.ending is not None and line.ending[0] == ledger.STOPPED


if __name__ == "__main__":
    launcher.main(Path(sys.argv[1]), Hub)
