"""An agent that follows the compensated law.

    drive = (ν − ω̂) + Σ share · limit(m / round trip)

ω̂ is the agent's own natural frequency, which it sees without delay. ν is the mean of all the ω̂,
summed along the tree. m is an edge's mismatch, with the neighbour's phase brought forward to now
at the rate ν. `share` is the part of the network that lies beyond that edge.

Nothing is integrated, so nothing can wind up: every term is made anew from the newest messages.
Each agent moves only toward a weighted mean of phases, so no delay can destabilize it. The tree,
the timeouts and both jump rules are those of `Agent`.
"""

import math

from agents.agent import Agent
from agents.compensation.track import Track
from agents.config import AgentConfig
from agents.jumps import TURN
from agents.message import Message
from agents.peer import Peer
from agents.physical import PhysicalLayer

LINEAR_RANGE = 1.0
"""rad. An edge pulls no harder beyond it, so a phase moves at most this far in a round trip."""

# The part of each new reading that ω̂ takes. Less of it passes on less of a sensor's noise.
_UPTAKE, _UPTAKE_FROM_SENSOR = 0.5, 0.2


class CompensatedAgent(Agent):
    def __init__(
        self,
        config: AgentConfig,
        incarnation: int = 0,
        start_ns: int = 0,
        layer: PhysicalLayer | None = None,
    ) -> None:
        super().__init__(config, incarnation, start_ns, layer)
        self.natural = 0.0  # ω̂
        self.carrier = 0.0  # ν, smoothed over a round trip
        self._measured = False
        self._uptake = _UPTAKE if self._sensor is None else _UPTAKE_FROM_SENSOR
        self._last: tuple[int, float, int] | None = None
        self._clock_ns = start_ns
        self._tick_ns = config.settings.ticks.period_ns
        self._shared_clock = config.settings.shared_clock
        self._is_reference = config.reference
        self._spare = frozenset(n.index for n in config.neighbours if n.closes_cycle)
        self._tracks = {index: self._new_track(index) for index in self.peers}

    def tick(self, now_ns: int) -> list[tuple[int, Message]]:
        """Set the input until the next tick. Returns a message for each receiver."""
        theta, wraps = self.theta, self.wraps
        if self._sensor is not None:
            theta, wraps = self._sensor.read(theta, wraps)
        skew_ns = self.clock_offset_ns + int(self.clock_drift * now_ns)
        self._clock_ns = clock_ns = now_ns + skew_ns
        self._measure(theta, wraps, now_ns)
        tracks, incarnation = self._tracks, self.incarnation
        for peer in self.active:
            if peer.alive and peer.sequence != (track := tracks[peer.index]).sequence:
                track.read(peer, clock_ns, peer.theirs[0] == incarnation)
        if now_ns >= self._review_ns:
            self._review(theta, wraps, now_ns)
        mismatches = self._mismatches(theta, wraps, now_ns)
        sides = self._steer(mismatches)
        self._sequence = sequence = self._sequence + 1
        messages: list[tuple[int, Message]] = []
        for peer in self.active:
            index = peer.index
            extra: tuple[float, ...] = sides.get(index, ())
            if (fit := tracks[index].fit) is not None and tracks[index].timed:
                extra = (*(extra or (0.0, 0.0, 0.0)), fit.offset_ns(clock_ns), fit.skew)
            # The owner sends m in the place of σ: the far end takes its whole turns from it.
            m = mismatches.get(index, 0.0) if peer.coupled else 0.0
            message = (self.index, incarnation, sequence, clock_ns, theta, wraps,
                       m, peer.stamp_ns, peer.heard_ns + skew_ns, peer.mine, extra)  # fmt: skip
            messages.append((index, message))
        return messages

    def _measure(self, theta: float, wraps: int, now_ns: int) -> None:
        """ω̂: how fast the phase moved since the last tick, less the input."""
        last, self._last = self._last, (now_ns, theta, wraps)
        if last is None or now_ns <= last[0]:
            return
        # A timer drifts with the agent's clock, but is not stepped with it.
        span_s = (now_ns - last[0]) * (1.0 + self.clock_drift) * 1e-9
        seen = (theta - last[1] + TURN * (wraps - last[2])) / span_s - self.drive
        if self._measured:
            self.natural += self._uptake * (seen - self.natural)
        else:
            self.natural, self.carrier, self._measured = seen, seen, True

    def _mismatches(self, theta: float, wraps: int, now_ns: int) -> dict[int, float]:
        """This agent's phase less each coupled neighbour's, after the edge jumps that are due."""
        mismatches: dict[int, float] = {}
        if not self._measured:
            return mismatches
        for peer in self.active:
            track = self._tracks[peer.index]
            if not (track.timed and peer.alive and peer.theirs[0] == self.incarnation):
                continue
            if peer.coupled:
                track.bring_forward(peer, self._clock_ns, self.carrier)
                mismatches[peer.index] = peer.mismatch(
                    theta, wraps, self.bound, now_ns, self.events
                )
            elif peer.theirs[1] and track.agents:
                track.bring_forward(peer, self._clock_ns, self.carrier)
                # Both ends must go the same way round, or each would chase the other for ever.
                apart = math.remainder(theta - peer.theta + peer.sigma, TURN)
                mismatches[peer.index] = apart - peer.sigma
        return mismatches

    def _steer(self, mismatches: dict[int, float]) -> dict[int, tuple[float, float, float]]:
        """Set the input. Returns what to tell each coupled neighbour of this agent's side."""
        tracks, spare, kappa = self._tracks, self._spare, self.kappa
        agents, total, pull, weights, slowest_ns = 1.0, self.natural, 0.0, 1.0, self._tick_ns + 0.0
        leader, lead, lead_pull = (self.index if self._is_reference else None), self.natural, 0.0
        for index, m in mismatches.items():
            track = tracks[index]
            gain = 1e9 / track.trip_ns
            limit = min(kappa, gain * LINEAR_RANGE)
            edge_pull = max(-limit, min(limit, -gain * m))
            slowest_ns = max(slowest_ns, track.trip_ns)
            pull += track.agents * edge_pull
            weights += track.agents
            if track.agents and index not in spare:
                agents += track.agents
                total += track.agents * track.frequency
                if track.led and leader is None:
                    leader, lead, lead_pull = index, track.frequency, edge_pull
        common = total / agents if leader is None else lead
        self.drive = common - self.natural + (pull / weights if leader is None else lead_pull)
        # ν is multiplied by a message's age, and its noise would be too.
        self.carrier += (common - self.carrier) * self._tick_ns / slowest_ns
        sides = {}
        for index in mismatches:
            track = tracks[index]
            if index in spare:  # summing round a cycle would count agents again and again
                sides[index] = (1.0, common, 0.0)
            elif leader is None or leader == index:
                others = agents - track.agents
                sides[index] = (others, (total - track.agents * track.frequency) / others, 0.0)
            else:
                sides[index] = (agents - track.agents, lead, 1.0)
        return sides

    def _new_track(self, index: int) -> Track:
        return Track(self._tick_ns, self._shared_clock, keeps_time=self.index < index)

    def _couple(self, peer: Peer, theta: float, wraps: int, now_ns: int) -> None:
        track = self._tracks[peer.index]
        if self._measured and track.timed:
            track.bring_forward(peer, self._clock_ns, self.carrier)
            super()._couple(peer, theta, wraps, now_ns)
        else:  # q cannot be chosen before the age of the peer's phase is known
            self._review_ns = now_ns

    def _forget(self, peer: Peer, now_ns: int) -> None:
        super()._forget(peer, now_ns)
        self._tracks[peer.index] = self._new_track(peer.index)
