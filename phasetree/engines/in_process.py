"""How a run ends on the engines that work in the caller's own process."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from coordinator import ledger
from coordinator.follow import Ending

LONGEST_HOLD_S = 2.0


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
    """Note Ctrl-C in a list, so that the run can end between ticks.

    A second one is not held, and neither is the first for long: a tick of a huge network is slow.
    """
    noted: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield noted
        return

    main = threading.get_ident()
    again = threading.Timer(LONGEST_HOLD_S, lambda: signal.pthread_kill(main, noted[0]))

    def note(number: int, _: object) -> None:
        if noted:
            raise KeyboardInterrupt
        noted.append(number)
        with suppress(RuntimeError):  # no room for a thread
            again.start()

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
        again.cancel()
        for number in held:
            signal.signal(number, signal.default_int_handler)
