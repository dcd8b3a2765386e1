"""The hub's connection to one host, on its own thread so that a silent host delays no other.

Each exchange sends the whole of what the hub wants, and brings back what is new. An exchange that
gets no answer is repeated under its number, which the supervisor answers as before: after a
partition heals nothing is missing, and nothing comes twice.
"""

import os
import re
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgpack
import zmq

from agents.runtime.journal import FOLDER, SUFFIX, JournalLostError
from agents.runtime.transports import keys, tcp
from coordinator.hosts.clock import Clock

EVERY_S = 0.1
ANSWER_MS = 2000
FIRST_READINGS = 24
_JOURNAL = re.compile(rf"\d+-\d+\{SUFFIX}")


@dataclass(frozen=True)
class Host:
    name: str
    agents: Sequence[int]
    control: str  # the supervisor's address
    key: str  # and its public key
    physics: str  # where it listens for the physical layer
    folder: str  # where the host keeps its journals until they are collected


@dataclass
class DesiredState:
    """Written by the hub's main thread, and read by every connection."""

    end_ns: int
    peers: list[Mapping[str, Any]] | None = None
    origin_ns: int = 0
    faults: list[Mapping[str, Any]] = field(default_factory=list)
    over: bool = False


class Connection(threading.Thread):
    def __init__(self, host: Host, pair: keys.Pair, desired: DesiredState, folder: Path) -> None:
        super().__init__(daemon=True)
        self.host = host
        self.clock, self.wall_clock = Clock(), Clock()
        self.heard_s = time.monotonic()
        self.public: Mapping[str, Any] | None = None  # how to reach its agents
        self.ready = False
        self.rows: deque[Sequence[Any]] = deque()  # for the ledger
        self.ending: tuple[str, str] | None = None  # comes after the last of its journals
        self.error: Exception | None = None
        self.wake = threading.Event()
        self._pair, self._desired, self._journals = pair, desired, folder / FOLDER
        self._home = self._journals.stat()
        self._sizes: dict[str, int] = {}  # of the journals, as this thread left them
        self._number = self._faults_sent = 0
        self._peers_sent = False

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self.heard_s

    def run(self) -> None:
        with zmq.Context() as context, context.socket(zmq.REQ) as self._socket:
            for option in (zmq.REQ_RELAXED, zmq.REQ_CORRELATE, zmq.IMMEDIATE):
                self._socket.setsockopt(option, 1)
            self._socket.linger = 0
            self._socket.sndtimeo = self._socket.rcvtimeo = ANSWER_MS
            tcp.tune(self._socket, self.host.control)
            tcp.send_heartbeats(self._socket)
            keys.as_client(self._socket, self._pair, self.host.key)
            self._socket.connect(self.host.control)
            try:
                while not self._desired.over:
                    self.wake.clear()
                    if not self._read_clock() or len(self.clock) < FIRST_READINGS:
                        continue
                    if self.ending or not self._exchange():
                        self.wake.wait(EVERY_S)
            except Exception as error:
                self.error = error
            self._ask({"op": "leave", "collected": self.ending is not None})

    def _ask(self, request: Mapping[str, Any]) -> Any:
        try:
            self._socket.send(msgpack.packb(request))
            answer = msgpack.unpackb(self._socket.recv())
        except zmq.Again:
            return None
        self.heard_s = time.monotonic()
        return answer

    def _read_clock(self) -> bool:
        asked = time.monotonic_ns(), time.time_ns()
        if (theirs := self._ask({"op": "clock"})) is None:
            return False
        self.clock.add(asked[0], theirs[0], time.monotonic_ns())
        self.wall_clock.add(asked[1], theirs[1], time.time_ns())
        return True

    def _exchange(self) -> bool:
        """Returns whether the supervisor has more to hand over."""
        desired = self._desired
        faults, peers = desired.faults[self._faults_sent :], desired.peers
        wanted = {
            "peers": None if self._peers_sent else peers,
            "origin_ns": desired.origin_ns and desired.origin_ns + self.clock.correction_ns(),
            "end_ns": desired.end_ns,
            "faults": faults,
        }
        answer = self._ask({"op": "exchange", "number": self._number, "wanted": wanted})
        if answer is None:
            return True
        self._number += 1
        if answer["taken"]:
            self._faults_sent += len(faults)
            self._peers_sent = peers is not None
        for name, data in answer["journals"]:
            if _JOURNAL.fullmatch(name):
                self._append(name, data)
        self.rows.extend(answer["rows"])
        self.public = answer.get("public") or self.public
        self.ready |= answer.get("ready", False)
        if answer["ending"]:
            self.ending = tuple(answer["ending"])
        return bool(answer["more"])

    def _append(self, name: str, data: bytes) -> None:
        if not (self._journals.is_dir() and os.path.samestat(self._journals.stat(), self._home)):
            raise JournalLostError(name, removed=True)  # the path may lead to another run by now
        with (self._journals / name).open("ab") as journal:
            if journal.tell() != self._sizes.get(name, 0):
                raise JournalLostError(name, removed=not journal.tell())
            journal.write(data)
            self._sizes[name] = journal.tell()
