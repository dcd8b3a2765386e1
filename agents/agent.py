"""One oscillator's controller, as a pure state machine.

Time and messages go in; messages and events come out. There is no socket, clock or log here, so
the live and the virtual engine run the same code. At each tick the caller does

    agent.advance(now_ns)            # θ flows, with the last input held
    agent.receive(message, now_ns)   # for each message that is due
    agent.tick(now_ns)               # tree, edge jumps, σ; returns what to send
"""

import math
import random

from agents.config import AgentConfig, Place
from agents.jumps import wrap
from agents.message import NOBODY, Event, Message
from agents.peer import Peer
from agents.physical import PhysicalLayer
from agents.plant import build_plant
from agents.sensor import build_sensor
from agents.sigma import build_sigma
from agents.tree import ElectedTree, GivenTree


class Agent:
    def __init__(
        self,
        config: AgentConfig,
        incarnation: int = 0,
        start_ns: int = 0,
        layer: PhysicalLayer | None = None,
    ) -> None:
        settings = config.settings
        self.index = config.index
        self.incarnation = incarnation
        self.events: list[Event] = []  # the caller empties it
        self.now_ns = start_ns
        self.kappa = 0.0 if config.reference else settings.kappa
        self.delta = settings.delta
        self.bound = math.pi + settings.delta
        self.sigma = build_sigma(settings.sigma, settings.delta)

        draws = random.Random(f"{settings.seed}/agent/{config.index}/{incarnation}")
        theta = config.theta if incarnation == 0 else draws.uniform(-math.pi, math.pi)
        self.theta, self.wraps = wrap(theta, self.delta)[0], 0
        self.omega = config.omega
        self.drive = 0.0  # the coupling input, rad/s
        self.omega_step = 0.0
        self.clock_offset_ns = 0
        self.clock_drift = 0.0
        self._plant = self._sensor = None
        if config.plant is not None:
            self._plant = build_plant(config.plant, self.index, layer, self.theta, start_ns)
        if config.sensor is not None:
            self._sensor = build_sensor(config.sensor, self.delta, draws.getrandbits(63))

        self.peers = {neighbour.index: Peer(neighbour) for neighbour in config.neighbours}
        self.tree = _build_tree(config, self.peers, incarnation, start_ns)
        self.pointer = self.tree.pointer
        self.active = [peer for peer in self.peers.values() if peer.active]
        self._first_q = dict(config.first_q) if start_ns == 0 else {}
        self._sequence = 0
        self._review_ns = 0

    def advance(self, end_ns: int) -> None:
        """Let θ flow until `end_ns` with the input held, then take the wrap jump if it is due."""
        start_ns = self.now_ns
        if end_ns <= start_ns:
            return
        self.now_ns = end_ns
        drive = self.drive + self.omega_step
        if self._plant is None:
            theta = self.theta + (self.omega + drive) * (end_ns - start_ns) * 1e-9
        else:
            theta = self._plant.advance(self.theta, drive, start_ns, end_ns)
        if -self.bound < theta < self.bound:
            self.theta = theta
        else:
            self.move_to(theta)

    def move_to(self, theta: float) -> None:
        self.theta, turns = wrap(theta, self.delta)
        if turns:
            self.wraps += turns
            self.events.append((self.now_ns, "wrap", NOBODY, turns))

    def receive(self, message: Message, now_ns: int) -> None:
        """Keep a neighbour's message if it is the newest. Others change nothing."""
        (sender, incarnation, sequence, stamp_ns, theta, wraps, sigma,
         echo_ns, received_ns, standing, extra) = message  # fmt: skip
        peer = self.peers[sender]
        if incarnation == peer.incarnation:
            if sequence <= peer.sequence:
                return
        elif incarnation < peer.incarnation:
            return
        else:
            self._forget(peer, now_ns)
        if not peer.alive:
            if not peer.active:
                return
            peer.alive, peer.incarnation = True, incarnation
            self.events.append((now_ns, "heard", sender, incarnation))
            self._review_ns = now_ns
        if standing != peer.theirs or peer.sequence < 0:
            peer.theirs = standing
            self._review_ns = now_ns
        peer.sequence = sequence
        peer.heard_ns = now_ns
        peer.stamp_ns = stamp_ns
        peer.theta = theta
        peer.wraps = wraps
        # A σ computed for an earlier incarnation of this agent is not meant for this one.
        peer.sigma = sigma if standing[0] == self.incarnation else 0.0
        peer.echo_ns = echo_ns
        peer.received_ns = received_ns
        peer.extra = extra

    def tick(self, now_ns: int) -> list[tuple[int, Message]]:
        """Set the input κ·Σ±σ(m) until the next tick. Returns a message for each receiver."""
        theta, wraps = self.theta, self.wraps
        if self._sensor is not None:
            theta, wraps = self._sensor.read(theta, wraps)
        if now_ns >= self._review_ns:
            self._review(theta, wraps, now_ns)
        skew_ns = self.clock_offset_ns
        if self.clock_drift:
            skew_ns += int(self.clock_drift * now_ns)
        self._sequence = sequence = self._sequence + 1
        pull = 0.0
        messages: list[tuple[int, Message]] = []
        for peer in self.active:
            sigma = 0.0
            if peer.coupled:
                sigma = self.sigma(peer.mismatch(theta, wraps, self.bound, now_ns, self.events))
            pull += peer.sigma - sigma
            message = (self.index, self.incarnation, sequence, now_ns + skew_ns, theta, wraps,
                       sigma, peer.stamp_ns, peer.heard_ns + skew_ns, peer.mine, ())  # fmt: skip
            messages.append((peer.index, message))
        self.drive = self.kappa * pull
        return messages

    def switch_tree(self, place: Place) -> None:
        """Move from one given tree to another."""
        if not isinstance(self.tree, GivenTree):
            raise ValueError("an elected tree cannot be switched")
        self.tree.switch(place)
        for peer in self.active:
            if not peer.active:
                self._forget(peer, self.now_ns)
            elif peer.index not in self.tree.owned:
                self._uncouple(peer, self.now_ns)
        self.active = [peer for peer in self.peers.values() if peer.active]
        self._first_q.clear()
        self._note_parent(self.now_ns)
        self._review_ns = self.now_ns

    def _review(self, theta: float, wraps: int, now_ns: int) -> None:
        """Timeouts, the tree and its edges: run only when one of them may have changed."""
        for peer in self.active:
            if peer.alive and now_ns - peer.heard_ns >= peer.timeout_ns:
                self.events.append((now_ns, "timeout", peer.index, peer.incarnation))
                self._forget(peer, now_ns)
        self._review_ns = self.tree.update(now_ns)
        self._note_parent(now_ns)
        minus_epoch, root, depth = self.tree.key
        owned = self.tree.owned
        for peer in self.active:
            if peer.alive:
                self._review_ns = min(self._review_ns, peer.heard_ns + peer.timeout_ns)
            owns = peer.alive and peer.index in owned
            if not owns:
                self._uncouple(peer, now_ns)
            elif not peer.coupled and peer.sequence >= 0:
                self._couple(peer, theta, wraps, now_ns)
            peer.mine = (
                peer.incarnation if peer.alive else NOBODY,
                owns,
                -minus_epoch,
                root,
                depth,
            )

    def _couple(self, peer: Peer, theta: float, wraps: int, now_ns: int) -> None:
        first_q = self._first_q.pop(peer.index, None)
        # The q chosen for time 0 says nothing about an edge that comes up much later.
        if first_q is not None and peer.incarnation == 0 and now_ns <= peer.timeout_ns:
            peer.offset = first_q
        else:
            peer.choose_q(theta, wraps)
        peer.coupled = True
        self.events.append((now_ns, "edge_up", peer.index, peer.offset))

    def _uncouple(self, peer: Peer, now_ns: int) -> None:
        if peer.coupled:
            peer.coupled = False
            self.events.append((now_ns, "edge_down", peer.index, peer.offset))

    def _forget(self, peer: Peer, now_ns: int) -> None:
        self._uncouple(peer, now_ns)
        peer.alive = False
        peer.sigma = 0.0

    def _note_parent(self, now_ns: int) -> None:
        if self.tree.pointer != self.pointer:
            self.pointer = self.tree.pointer
            self.events.append((now_ns, "parent", *self.pointer))


def _build_tree(
    config: AgentConfig, peers: dict[int, Peer], incarnation: int, start_ns: int
) -> GivenTree | ElectedTree:
    if not config.settings.elected:
        return GivenTree(peers, config.place)
    tree = ElectedTree(peers, config.index, incarnation)
    if config.rank is not None:
        tree.prefer(config.place)
        if start_ns == 0 and incarnation == 0:
            tree.start_from(config.place, *config.rank)
    return tree
