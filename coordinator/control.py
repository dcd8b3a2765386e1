"""The control channel of a live run: one JSON line each way over a socket in its private folder.

The launcher listens, not the coordinator, so a run can be stopped after its coordinator is gone.
The run's folder holds the socket's path for as long as the run lasts.
"""

import contextlib
import json
import os
import socket
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

LIVE_FILE = "live.json"
MAX_REQUEST_BYTES = 64 * 2**20

Handler = Callable[[Mapping[str, Any]], Mapping[str, Any]]


class NotRunningError(Exception):
    """No launcher answers for that folder."""


class RefusedError(Exception):
    """The launcher understood the request, and says why it will not do it."""


def ask(folder: Path, request: Mapping[str, Any], timeout_s: float = 10) -> dict[str, Any]:
    try:
        address = json.loads((folder / LIVE_FILE).read_bytes())["control"]
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout_s)
            connection.connect(address)
            # A copy of a run's folder must not control the run.
            named = {**request, "folder": str(folder.resolve())}
            connection.sendall(json.dumps(named).encode() + b"\n")
            with connection.makefile("rb") as lines:
                answer: dict[str, Any] = json.loads(lines.readline())
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise NotRunningError(str(error)) from None
    if "elsewhere" in answer:
        raise NotRunningError("the folder is a copy")
    if "refused" in answer:
        raise RefusedError(answer["refused"])
    return answer


def is_live(folder: Path) -> bool:
    """Whether a launcher listens. It need not answer: it may be busy forking."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(1)
            live = json.loads((folder / LIVE_FILE).read_bytes())
            connection.connect(live["control"])
            return bool(live["folder"] == str(folder.resolve()))
    except (OSError, ValueError, KeyError, TypeError):
        return False


class ControlServer:
    def __init__(self, folder: Path, private: Path, handle: Handler) -> None:
        self._folder = folder.resolve()
        self._handle = handle
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(private / "control"))
        self.listener.listen(64)
        self.listener.setblocking(False)
        live = {"control": str(private / "control"), "launcher": os.getpid()}
        (folder / LIVE_FILE).write_text(json.dumps(live | {"folder": str(self._folder)}))

    def serve(self) -> None:
        """Answer one client, if one waits. A silent one delays faults by a quarter second."""
        with contextlib.suppress(OSError), self.listener.accept()[0] as connection:
            connection.settimeout(0.25)
            with connection.makefile("rb") as lines:
                line = lines.readline(MAX_REQUEST_BYTES)
            if line:
                connection.sendall(json.dumps(self._answer(line)).encode() + b"\n")

    def close(self) -> None:
        (self._folder / LIVE_FILE).unlink(missing_ok=True)
        self.listener.close()

    def _answer(self, line: bytes) -> Mapping[str, Any]:
        try:
            request = json.loads(line)
            if request["folder"] != str(self._folder):
                return {"elsewhere": True}
            return self._handle(request)
        except RefusedError as error:
            return {"refused": str(error)}
        except (ValueError, KeyError, TypeError) as error:
            return {"refused": f"the request is malformed: {error!r}"}
