"""Lines for a reader that may stall or go away, from a loop that must not wait for it."""

import contextlib
import io
import os
import threading
from collections import deque
from typing import TextIO

MOST_WAITING = 1000
LAST_WAIT_S = 1.0


class LineWriter:
    """When too many lines are waiting, the oldest is dropped."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._lines: deque[str | None] = deque(maxlen=MOST_WAITING)
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._pour, daemon=True)
        self._thread.start()

    def put(self, line: str | None) -> None:
        self._lines.append(line)
        self._wake.set()

    def close(self) -> None:
        self.put(None)
        self._thread.join(LAST_WAIT_S)

    def _pour(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            while self._lines:
                if (line := self._lines.popleft()) is None:
                    return
                with contextlib.suppress(OSError):
                    self._write(line + "\n")

    def _write(self, text: str) -> None:
        # Past the stream's buffer, whose lock a stalled thread would hold when Python exits.
        try:
            descriptor = self._stream.fileno()
        except io.UnsupportedOperation:
            self._stream.write(text)
            return
        data = text.encode(self._stream.encoding, "backslashreplace")
        while data:
            data = data[os.write(descriptor, data) :]
