"""An agent with its links, its faults and its samples: all that both engines run alike.

An engine gives a node the time and a way to reach its neighbours, and takes its reports.
"""

from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush
from typing import Any, Protocol

from agents import wire
from agents.agent import Agent
from agents.clock import clock_error
from agents.config import AgentConfig, Neighbour, Place
from agents.faults import LINK_KINDS, POWER_KINDS, PROCESS_KINDS, Fault, Timeline
from agents.jumps import TURN
from agents.link import LOST, Channel
from agents.link_queue import rate_steps
from agents.message import NOBODY, Message, Packet
from agents.path import Path, is_needed
from agents.physical import PhysicalLayer
from agents.report import Report
from agents.samples import Samples

# Packets that may wait in one inbox, for each neighbour: 20 s of delay at 1,000 ticks a second.
HELD_PER_LINK = 20_000
# Every rejected packet is counted, but few reasons are kept, so that a flood cannot fill the disk.
REASON_EVERY_NS = 200_000_000


class Outlet(Protocol):
    """How packets leave. Both ways return True if the receiver could not take the packet."""

    def poster(self, receiver: int) -> Callable[[Packet], bool | None]: ...

    def post_bytes(self, receiver: int, data: bytes) -> bool | None: ...


class Port:
    """One end of a link: the channel out, and the counts of both directions."""

    __slots__ = (
        "channel",
        "corrupted",
        "duplicated",
        "latencies",
        "lost",
        "neighbour",
        "plain_ns",
        "post",
        "sent",
        "timeout_ns",
    )

    def __init__(self, neighbour: Neighbour, seed: str, outlet: Outlet) -> None:
        self.neighbour = neighbour
        self.timeout_ns = neighbour.timeout_ns
        self.channel = Channel(neighbour.outgoing, seed)
        self.post = outlet.poster(neighbour.index)
        self.sent = self.lost = self.duplicated = self.corrupted = 0
        self.latencies: dict[int, int] = {}
        self.impair({})

    def impair(self, change: dict[str, Any]) -> None:
        link = replace(self.neighbour.outgoing, **change) if change else self.neighbour.outgoing
        self.channel.impairment = link
        self.plain_ns = max(link.delay_ns, 1) if link.plain else 0

    def take_tally(self) -> tuple[Any, ...]:
        seen = self.latencies
        tally = (self.neighbour.index, self.sent, self.lost, self.duplicated, self.corrupted,
                 list(seen), list(seen.values()))  # fmt: skip
        self.sent = self.lost = self.duplicated = self.corrupted = 0
        seen.clear()
        return tally


class Node:
    def __init__(
        self,
        config: AgentConfig,
        incarnation: int,
        start_ns: int,
        outlet: Outlet,
        layer: PhysicalLayer | None = None,
        inbox: list[Packet] | None = None,
    ) -> None:
        self.config = config
        self.agent = Agent(config, incarnation, start_ns, layer)
        self.inbox: list[Packet] = [] if inbox is None else inbox  # a heap
        seed = f"{config.settings.seed}/link/{config.index}/{incarnation}"
        self.ports = {n.index: Port(n, f"{seed}/{n.index}", outlet) for n in config.neighbours}
        self.ticks = self.late = self.rejected = 0
        self._outlet = outlet
        self._start_ns = self._reported_ns = self._next_reason_ns = start_ns
        self._timeline = Timeline([f for f in config.faults if f.kind not in PROCESS_KINDS])
        self._in_force: dict[int, Fault] = {}
        self._rate_faults: dict[int, dict[int, Fault]] = {}  # by receiver and number
        for fault in config.faults:
            self._foresee(fault)
        self._grid = config.settings.samples
        self._sample = self._grid.first_from(start_ns)
        self._sample_ns = self._grid.time_ns(self._sample)
        self.samples = Samples()
        ticks = config.settings.ticks
        self._path = Path(ticks) if is_needed(ticks, self._grid) else None
        self._lag_ns = config.lag_ns
        self._metered, self._sent_bytes = config.settings.metered, 0
        self._pointer = self.agent.pointer
        self.agent.events.append((start_ns, "start", NOBODY, incarnation))

    def tick(self, now_ns: int) -> None:
        if self._lag_ns:
            self._trace(now_ns - self._lag_ns)
        self.catch_up(now_ns)
        agent, inbox, ports = self.agent, self.inbox, self.ports
        last_ns = agent.clock.now_ns
        while inbox and inbox[0][0] <= now_ns:
            due_ns, sent_ns, message = heappop(inbox)
            port = ports[message[0]]
            # What piled up during a pause is no sign of life.
            if now_ns - due_ns <= port.timeout_ns:
                seen, latency_ns = port.latencies, now_ns - sent_ns
                seen[latency_ns] = seen.get(latency_ns, 0) + 1
                # One that was due by the last tick, and not there, came late by the real transport.
                agent.receive(message, now_ns, now_ns - (due_ns if due_ns > last_ns else last_ns))
        messages = agent.tick(now_ns)
        if self._metered:
            self._sent_bytes += sum(len(wire.encode((now_ns, now_ns, m))) for _, m in messages)
        for receiver, message in messages:
            port = ports[receiver]
            port.sent += 1
            if not port.plain_ns:
                self._send_impaired(port, message, now_ns)
            elif port.post((now_ns + port.plain_ns, now_ns, message)):
                port.lost += 1
        self.ticks += 1
        if self._path is not None and not self._lag_ns:
            self._path.add(now_ns, agent.theta + TURN * agent.wraps)

    def accept(self, data: bytes, now_ns: int) -> None:
        """Take bytes from the network. What is not a neighbour's packet is dropped and counted."""
        try:
            packet = wire.decode(data)
        except wire.WireError as error:
            self._reject(str(error))
            return
        if packet[2][0] not in self.ports:
            self._reject(f"agent {packet[2][0]} is not a neighbour")
        elif len(self.inbox) >= HELD_PER_LINK * len(self.ports):
            self._reject("too many packets are waiting")
        elif packet[0]:
            heappush(self.inbox, packet)
        else:  # from a device that does not share model time: due at once
            heappush(self.inbox, (now_ns, now_ns, packet[2]))

    def catch_up(self, now_ns: int) -> None:
        """Move on to `now_ns` with the input held: faults up to then, samples before then."""
        agent = self.agent
        if self._timeline.next_ns <= now_ns:
            self._apply_faults(now_ns)
        while self._sample_ns < now_ns:
            agent.advance(self._sample_ns)
            self.samples.add(agent)
            self._sample += 1
            self._sample_ns = self._sample * self._grid.span_ns // self._grid.steps
        agent.advance(now_ns)

    def finish(self, end_ns: int) -> None:
        """Take the samples up to and including `end_ns`."""
        self.catch_up(end_ns)
        if self._sample_ns == end_ns:
            self.samples.add(self.agent)
            self._sample += 1
        self.agent.events.append((self.agent.now_ns, "stop", NOBODY, self.agent.incarnation))

    def add_fault(self, fault: Fault) -> None:
        if fault.kind not in PROCESS_KINDS and fault.agent in (NOBODY, self.config.index):
            self._timeline.add(fault)
            self._foresee(fault)

    def report(self, cpu_ns: int = 0) -> Report:
        """Hand over all that was gathered since the last report, and forget it."""
        agent = self.agent
        first_sample = self._sample - len(self.samples)
        thetas, wraps, inputs, records = self.samples.take()
        tallies = [p.take_tally() for p in self.ports.values() if p.sent or p.lost or p.latencies]
        report = Report(
            "agent", self._reported_ns, agent.now_ns, agent.index, agent.incarnation,
            first_sample, thetas, wraps, self._pointer, agent.events.copy(),
            self.ticks, self.late, self.rejected, cpu_ns, tallies, inputs, records,
            self._path.take() if self._path else (), sent_bytes=self._sent_bytes,
        )  # fmt: skip
        agent.events.clear()
        self.ticks = self.late = self.rejected = self._sent_bytes = 0
        self._reported_ns, self._pointer = agent.now_ns, agent.pointer
        return report

    def _trace(self, time_ns: int) -> None:
        """Phases can be compared only at the same instants, whenever each agent ticks."""
        agent = self.agent
        if self._path is not None and agent.now_ns <= time_ns:
            self.catch_up(time_ns)
            self._path.add(time_ns, agent.theta + TURN * agent.wraps)

    def _foresee(self, fault: Fault) -> None:
        """Tell the queues of a change of rate, since they work out departures in advance."""
        for sender, receiver in fault.directions if "rate_bps" in fault.change else ():
            if sender == self.config.index:
                port, known = self.ports[receiver], self._rate_faults.setdefault(receiver, {})
                known[fault.number] = fault
                base_bps, ticks = port.neighbour.outgoing.rate_bps, self.config.settings.ticks
                port.channel.queue.plan(rate_steps(base_bps, known.values(), ticks))

    def _reject(self, reason: str) -> None:
        if self.agent.now_ns >= self._next_reason_ns:
            self._next_reason_ns = self.agent.now_ns + REASON_EVERY_NS
            self.agent.events.append((self.agent.now_ns, "rejected", NOBODY, reason))
        self.rejected += 1

    def _send_impaired(self, port: Port, message: Message, now_ns: int) -> None:
        channel = port.channel
        link = channel.impairment
        size = len(wire.encode((now_ns, now_ns, message))) if link.rate_bps else 0
        copies = channel.copies() if link.duplicate else 1
        port.duplicated += copies - 1
        arrives = False
        for _ in range(copies):
            due_ns = channel.due_ns(now_ns, size)
            if due_ns == LOST:
                continue
            if link.corrupt and channel.corrupts():
                port.corrupted += 1
                damaged = channel.damage(wire.encode((due_ns, now_ns, message)))
                self._outlet.post_bytes(port.neighbour.index, damaged)
            elif not port.post((due_ns, now_ns, message)):
                arrives = True
        port.lost += not arrives

    def _apply_faults(self, now_ns: int) -> None:
        # Taken first, since `catch_up` would otherwise come back here for them.
        for time_ns, fault, starts in list(self._timeline.due(now_ns)):
            self.catch_up(time_ns)
            if fault.kind == "phase":
                if starts and time_ns >= self._start_ns:
                    self.agent.move_to(self.agent.theta + fault.change["step"])
                continue
            if starts:
                self._in_force[fault.number] = fault
            else:
                del self._in_force[fault.number]
            self._bring_into_force(fault)

    def _bring_into_force(self, changed: Fault) -> None:
        """Work out anew what the faults of this kind add up to. A later one overrides."""
        agent, index = self.agent, self.config.index
        kinds = next((k for k in (LINK_KINDS, POWER_KINDS) if changed.kind in k), {changed.kind})
        faults = [fault for fault in self._in_force.values() if fault.kind in kinds]
        if changed.kind in LINK_KINDS:
            changes: dict[int, dict[str, Any]] = {
                b: {} for a, b in changed.directions if a == index
            }
            for fault in faults:
                for sender, receiver in fault.directions:
                    if sender == index and receiver in changes:
                        changes[receiver].update(fault.change)
            for receiver, change in changes.items():
                self.ports[receiver].impair(change)
        elif changed.kind in POWER_KINDS and agent.plant is not None:
            agent.plant.disturb(faults)
        elif changed.kind == "frequency":
            agent.omega_step = sum((fault.change["step"] for fault in faults), 0.0)
        elif changed.kind == "clock":
            agent.clock.offset_ns, agent.clock.drift = clock_error(faults)
        elif changed.kind == "lie":
            agent.lie(faults)
        elif changed.kind == "switch":
            place = Place(*faults[-1].change["places"][index]) if faults else self.config.place
            agent.switch_tree(place)
