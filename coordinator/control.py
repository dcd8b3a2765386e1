"""The control channel of a live run: one JSON line each way over a socket in its private folder.

The launcher listens, not the coordinator, so a run can be stopped after its coordinator is gone.
The run's folder holds the socket's path for as long as the run lasts.
"""

import contextlib
import json
import math
import os
import secrets
import socket
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from agents.runtime.journal import FOLDER
from coordinator.folder_lock import FolderLock

LIVE_FILE = "live.json"
MAX_REQUEST_BYTES = 64 * 2**20
MOST_CLIENTS = 64
FIRST_WAIT_S = 0.02  # for a new client's request, which holds the launcher up
RETRY_S = 0.1

Handler = Callable[[Mapping[str, Any]], Mapping[str, Any]]


class NotRunningError(Exception):
    """No launcher answers for that folder."""


class RefusedError(Exception):
    """The launcher understood the request, and says why it will not do it."""


def ask(folder: Path, request: Mapping[str, Any], timeout_s: float = 10) -> dict[str, Any]:
    """Tries again for as long as a launcher listens. It acts once at most, and never late."""
    deadline = time.monotonic() + timeout_s
    stamp = {
        "folder": os.path.realpath(folder),  # a copy of a run's folder must not control the run
        "id": secrets.token_hex(8),
        "expires": deadline - timeout_s / 10,  # which leaves time for the answer
    }
    line = json.dumps({**request, **stamp}).encode() + b"\n"
    while True:
        try:
            answer = _exchange(folder, line, max(deadline - time.monotonic(), RETRY_S))
            break
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() + RETRY_S >= deadline or not is_live(folder):
                raise NotRunningError(str(error)) from None
        time.sleep(RETRY_S)
    if "elsewhere" in answer:
        raise NotRunningError("the folder is a copy")
    if "expired" in answer:
        raise NotRunningError("the launcher was too slow")
    if "refused" in answer:
        raise RefusedError(answer["refused"])
    return answer


def _exchange(folder: Path, line: bytes, timeout_s: float) -> dict[str, Any]:
    address = json.loads((folder / LIVE_FILE).read_bytes())["control"]
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout_s)
        connection.connect(address)
        connection.sendall(line)
        with connection.makefile("rb") as lines:
            return dict(json.loads(lines.readline()))


def is_live(folder: Path) -> bool:
    """Whether a launcher listens. It need not answer: it may be busy forking."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(1)
            live = json.loads((folder / LIVE_FILE).read_bytes())
            with contextlib.suppress(BlockingIOError):  # its queue is full
                connection.connect(live["control"])
            return bool(live["folder"] == os.path.realpath(folder))
    except (OSError, ValueError, KeyError, TypeError):
        return False


class ControlServer:
    def __init__(self, folder: Path, private: Path, handle: Handler) -> None:
        self._folder = folder.resolve()
        self._handle = handle
        self._unread: dict[socket.socket, bytearray] = {}  # clients that have yet to finish
        self._answers: dict[str, Mapping[str, Any]] = {}  # by the request's id
        # The coordinator locks the folder, but the run can outlive it.
        self._lock = FolderLock(folder / FOLDER)
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(private / "control"))
        self.listener.listen(MOST_CLIENTS)
        self.listener.setblocking(False)
        live = {"control": str(private / "control"), "launcher": os.getpid()}
        (folder / LIVE_FILE).write_text(json.dumps(live | {"folder": str(self._folder)}))

    def serve(self) -> None:
        """Answer every request that is whole. A slow client is left for a later call."""
        with contextlib.suppress(OSError):
            newcomer = self.listener.accept()[0]
            self._unread[newcomer] = bytearray()
            newcomer.settimeout(FIRST_WAIT_S)
        for connection, data in list(self._unread.items()):
            try:
                while b"\n" not in data[-1:] and len(data) < MAX_REQUEST_BYTES:
                    if not (more := connection.recv(2**20)):
                        break
                    data += more
            except (BlockingIOError, TimeoutError):
                connection.setblocking(False)
                if len(self._unread) <= MOST_CLIENTS:
                    continue
                data.clear()
            except OSError:
                data.clear()
            del self._unread[connection]
            with contextlib.suppress(OSError), connection:
                if data:
                    connection.settimeout(0.25)
                    connection.sendall(json.dumps(self._answer(bytes(data))).encode() + b"\n")

    def close(self) -> None:
        forget(self._folder, os.getpid())
        self.listener.close()
        self._lock.release()

    def _answer(self, line: bytes) -> Mapping[str, Any]:
        try:
            request = json.loads(line)
            if request["folder"] != str(self._folder):
                return {"elsewhere": True}
            if (name := request.get("id")) in self._answers:
                return self._answers[name]
            if time.monotonic() > request.get("expires", math.inf):
                return {"expired": True}  # its sender has reported a failure by now
            answer = self._handle(request)
        except (RefusedError, OSError) as error:
            return {"refused": str(error)}
        except (ValueError, KeyError, TypeError) as error:
            return {"refused": f"the request is malformed: {error!r}"}
        if name is not None and request["op"] in ("inject", "lift"):
            self._answers[name] = answer
        return answer


def forget(folder: Path, launcher: int) -> None:
    """Remove that launcher's live.json. The folder may be another run's by now."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if json.loads((folder / LIVE_FILE).read_bytes())["launcher"] == launcher:
            (folder / LIVE_FILE).unlink()
