"""ZeroMQ over TCP. It listens beyond loopback only with CURVE and a list of admitted keys.

Besides `addresses`, the spec may have:

    listeners   by agent, a listening socket that the launcher holds, so its port outlives a kill
    pair, keys  this end's key pair, and by agent the public key of each peer: the list
    watch       find out why handshakes fail, for peers that were set up separately
    timeout_s   the silence that the agent bears, if a connection should bear as much
"""

import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from agents.runtime.transports import TransportError, keys, zeromq
from agents.runtime.transports.lookup import Lookup
from agents.runtime.transports.network import host_and_port, is_loopback, is_name, split_address

# TCP backs off for minutes, so a connection that is silent for this long is made afresh. A new
# connection may need two round trips to answer a heartbeat, so a round trip must be under half.
PATIENCE_S = 5.0
LONGEST_PATIENCE_S = 3600.0
HANDSHAKE_ROUND_TRIPS = 6
HEARTBEAT_MS = 1000
REDIAL_S = 1.0

_FAILURES = {
    int(zmq.EVENT_HANDSHAKE_FAILED_AUTH): "does not list our key",
    int(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL): (
        "speaks another protocol, or only one of the two ends uses keys"
    ),
    int(zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL): (
        "hung up in the handshake: the key that we hold for it may be wrong"
    ),
}


def tune(socket: "zmq.Socket[Any]", address: str, patience_s: float = PATIENCE_S) -> None:
    """The options of every TCP socket, set before it binds or connects to that address."""
    patience_ms = int(1000 * patience_s)
    socket.setsockopt(zmq.IPV6, "[" in address)
    socket.setsockopt(zmq.TCP_MAXRT, patience_ms)
    socket.setsockopt(zmq.CONNECT_TIMEOUT, patience_ms)
    socket.setsockopt(zmq.HANDSHAKE_IVL, HANDSHAKE_ROUND_TRIPS * patience_ms)
    socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
    socket.setsockopt(zmq.TCP_KEEPALIVE_IDLE, 30)


def send_heartbeats(socket: "zmq.Socket[Any]", patience_s: float = PATIENCE_S) -> None:
    """For the end that connects, which is the one that can start afresh.

    TCP_MAXRT does nothing on macOS, nor where a tunnel acknowledges in the peer's place.
    """
    socket.setsockopt(zmq.HEARTBEAT_IVL, HEARTBEAT_MS)
    socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, int(1000 * patience_s))


class Endpoint(zeromq.Endpoint):
    def __init__(self, spec: Mapping[str, Any], index: int) -> None:
        self._spec = spec
        self._pair: keys.Pair | None = spec.get("pair")
        self._complaints: deque[str] = deque(maxlen=16)
        self._monitors: dict[int, zmq.Socket[bytes]] = {}
        self._failed_s: dict[int, float] = {}
        self._lookups: dict[str, Lookup] = {}
        self._named: dict[int, tuple[Lookup, list[str]]] = {}  # with the addresses in use
        self._patience_s = min(max(spec.get("timeout_s", 0), PATIENCE_S), LONGEST_PATIENCE_S)
        super().__init__(spec, index)

    def _listen(self, index: int) -> None:
        address = self._addresses[index]
        if self._pair is not None:
            admitted = frozenset(self._spec["keys"].values())
            keys.authenticate(self._context, admitted, self._complaints.append)
            keys.as_server(self._inbound, self._pair)
        elif not is_loopback(split_address(address)[0]):
            raise TransportError(f"{address} is beyond loopback, so listening there needs keys")
        tune(self._inbound, address, self._patience_s)
        for agent, listener in self._spec.get("listeners", {}).items():
            if agent == index:
                self._inbound.setsockopt(zmq.USE_FD, listener.detach())
            else:
                listener.close()
        try:
            self._inbound.bind(address)
        except zmq.ZMQError as error:
            self.close()
            cause = zmq.strerror(error.errno or 0).lower()
            raise TransportError(f"cannot listen on {address}: {cause}") from None

    def _dial(self, socket: "zmq.Socket[bytes]", receiver: int) -> None:
        host, port = split_address(self._addresses[receiver])
        if self._pair is not None:
            keys.as_client(socket, self._pair, self._spec["keys"][receiver])
        watch = self._spec.get("watch")
        if watch:
            name = f"inproc://monitor-{receiver}-{time.monotonic_ns()}"
            self._monitors[receiver] = socket.get_monitor_socket(sum(_FAILURES), name)
        if watch or not is_loopback(host):  # within one host, the system reports a dead peer
            send_heartbeats(socket, self._patience_s)
        hosts = [host]
        if is_name(host):
            if host not in self._lookups:
                self._lookups[host] = Lookup(host)
            hosts = self._lookups[host].addresses
            self._named[receiver] = self._lookups[host], hosts
        # All at once: the socket sends over whichever of them answers.
        for address in (f"tcp://{host_and_port(each, port)}" for each in hosts):
            tune(socket, address, self._patience_s)
            socket.connect(address)

    def complaints(self) -> list[str]:
        """It also connects again where that is needed, so call it a few times a second."""
        self._follow_handshakes()
        found = [self._complaints.popleft() for _ in range(len(self._complaints))]
        return found + self._follow_names()

    def _follow_handshakes(self) -> None:
        now_s = time.monotonic()
        for receiver, monitor in list(self._monitors.items()):
            while monitor.poll(0):
                failure = _FAILURES[recv_monitor_message(monitor)["event"]]
                self._complaints.append(f"the peer at {self._addresses[receiver]} {failure}")
                self._failed_s.setdefault(receiver, now_s)
            # ZeroMQ gives up for good on a peer that refused it, and that peer may get mended.
            if now_s - self._failed_s.get(receiver, now_s) > REDIAL_S:
                del self._failed_s[receiver]
                if not self._connected(receiver):
                    self._redial(receiver)

    def _follow_names(self) -> list[str]:
        """A peer that cannot be reached may have a new address."""
        failures = []
        for receiver, (lookup, dialled) in list(self._named.items()):
            if not self._connected(receiver):
                if failure := lookup.refresh():
                    failures.append(f"cannot reach agent {receiver}: {failure}")
                if lookup.addresses != dialled:
                    self._redial(receiver)
        return failures

    def _connected(self, receiver: int) -> bool:
        return bool(self._outbound[receiver].poll(0, zmq.POLLOUT))

    def _redial(self, receiver: int) -> None:
        self._hang_up(receiver)
        self.connect([receiver])

    def close(self) -> None:
        for receiver in list(self._outbound):
            self._hang_up(receiver)
        self._inbound.close()
        self._context.term()  # not `destroy`: the authenticator's socket belongs to its thread

    def _hang_up(self, receiver: int) -> None:
        socket = self._outbound.pop(receiver)
        if receiver in self._monitors:
            socket.disable_monitor()
            self._monitors.pop(receiver).close()
        socket.close()
