"""How a run ends on the engines that work in the caller's own process."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from coordinator import ledger
from coordinator.follow import Ending


def ending_of(error: Exception) -> Ending:
    """For an error that the engine did not expect."""
    if isinstance(error, MemoryError):
        traceback.clear_frames(error.__traceback__)  # they hold the memory
        return Ending(ledger.CRASHED, "the run ran out of memory")
    if cause := ledger.ending_of(error):
        return Ending(*cause)
    trace = "".join(traceback.format_exception(error)).strip()
    return Ending(ledger.CRASHED, f"the engine crashed: {trace}")


@contextmanager
def held_interrupt() -> Iterator[list[int]]:
    """Note Ctrl-C in a list, so that the run can end between ticks. A second one is not held."""
    noted: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield noted
        return

    def note(number: int, _: object) -> None:
        if noted:
            raise KeyboardInterrupt
        noted.append(number)

    held = [
        n
        for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(n) is signal.default_int_handler
    ]
    for number in held:
        signal.signal(number, note)
    try:
        yield noted
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
