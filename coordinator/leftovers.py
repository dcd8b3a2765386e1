"""The processes that a launcher leaves when it is killed. They are all in its session."""

import contextlib
import os
import time

import psutil

# An agent misses its launcher within a quarter second, and then writes its last samples.
PATIENCE_S = 2.0


def end_session(session: int) -> None:
    """Return once they have all ended, by themselves or else by force."""
    left = [process for process in psutil.process_iter() if _runs_in(process, session)]
    for _ in range(2):
        deadline = time.monotonic() + PATIENCE_S
        while left and time.monotonic() < deadline:
            time.sleep(0.02)
            left = [process for process in left if _runs_in(process, session)]
        for process in left:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _runs_in(process: psutil.Process, session: int) -> bool:
    try:
        return os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE
    except (OSError, psutil.Error):
        return False
