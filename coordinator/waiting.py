"""Waiting on file descriptors. `select.select` refuses those numbered 1,024 and above."""

import select
import time
from collections.abc import Iterable

_LONGEST_MS = 3_600_000  # `poll` takes a C int


def readable(descriptors: Iterable[int], timeout_s: float) -> list[int]:
    """Those that can be read, once there is one or the time is over."""
    poller = select.poll()
    for descriptor in descriptors:
        poller.register(descriptor, select.POLLIN)
    # `poll` counts whole milliseconds, and would deliver a fault up to one late.
    whole_ms = int(min(timeout_s * 1000, _LONGEST_MS))
    if not whole_ms:
        time.sleep(timeout_s)
    return [descriptor for descriptor, _ in poller.poll(whole_ms)]
