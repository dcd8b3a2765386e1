"""ZeroMQ over TCP. It listens beyond loopback only with CURVE and a list of admitted keys.

Besides `addresses`, the spec may have:

    listeners   by agent, a listening socket that the launcher holds, so its port outlives a kill
    pair, keys  this end's key pair, and by agent the public key of each peer: the list
    watch       find out why handshakes fail, for peers that were set up separately
"""

import time
from collections import deque
from collections.abc import Mapping
from typing import Any

import zmq
from zmq.utils.monitor import recv_monitor_message

from agents.runtime.transports import TransportError, keys, zeromq
from agents.runtime.transports.network import is_loopback, split_address

# TCP backs off for minutes. A fresh connection finds a healed network within a second.
UNACKNOWLEDGED_MS = 2000
CONNECT_MS = 1000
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


def tune(socket: "zmq.Socket[Any]", address: str) -> None:
    """The options of every TCP socket, set before it binds or connects to that address."""
    socket.setsockopt(zmq.IPV6, "[" in address)
    socket.setsockopt(zmq.TCP_MAXRT, UNACKNOWLEDGED_MS)
    socket.setsockopt(zmq.CONNECT_TIMEOUT, CONNECT_MS)
    socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
    socket.setsockopt(zmq.TCP_KEEPALIVE_IDLE, 30)


class Endpoint(zeromq.Endpoint):
    def __init__(self, spec: Mapping[str, Any], index: int) -> None:
        self._spec = spec
        self._pair: keys.Pair | None = spec.get("pair")
        self._complaints: deque[str] = deque(maxlen=16)
        self._monitors: dict[int, zmq.Socket[bytes]] = {}
        self._failed_s: dict[int, float] = {}
        super().__init__(spec, index)

    def _listen(self, index: int) -> None:
        address = self._addresses[index]
        if self._pair is not None:
            admitted = frozenset(self._spec["keys"].values())
            keys.authenticate(self._context, admitted, self._complaints.append)
            keys.as_server(self._inbound, self._pair)
        elif not is_loopback(split_address(address)[0]):
            raise TransportError(f"{address} is beyond loopback, so listening there needs keys")
        tune(self._inbound, address)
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
        tune(socket, self._addresses[receiver])
        if self._pair is not None:
            keys.as_client(socket, self._pair, self._spec["keys"][receiver])
        if self._spec.get("watch"):
            name = f"inproc://monitor-{receiver}-{time.monotonic_ns()}"
            self._monitors[receiver] = socket.get_monitor_socket(sum(_FAILURES), name)
        super()._dial(socket, receiver)

    def complaints(self) -> list[str]:
        now_s = time.monotonic()
        for receiver, monitor in list(self._monitors.items()):
            while monitor.poll(0):
                failure = _FAILURES[recv_monitor_message(monitor)["event"]]
                self._complaints.append(f"the peer at {self._addresses[receiver]} {failure}")
                self._failed_s.setdefault(receiver, now_s)
            # ZeroMQ gives up for good on a peer that refused it, and that peer may get mended.
            if now_s - self._failed_s.get(receiver, now_s) > REDIAL_S:
                del self._failed_s[receiver]
                self._hang_up(receiver)
                self.connect([receiver])
        return [self._complaints.popleft() for _ in range(len(self._complaints))]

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
