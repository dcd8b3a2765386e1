"""The workers of `--cluster local`: plain processes, started again when they die.

Dask's nanny would do that through multiprocessing, which runs the user's script again in each.
"""

import contextlib
import subprocess
import sys
import threading
from pathlib import Path

from coordinator.follow import child_environment
from phasetree.engines.cores import ONE_THREAD

LOOK_S = 0.2


class LocalWorkers(contextlib.AbstractContextManager["LocalWorkers"]):
    def __init__(self, scheduler: str, scratch: Path) -> None:
        self._scheduler, self._scratch = scheduler, scratch
        self._processes: dict[str, subprocess.Popen[bytes]] = {}  # by name
        self._over = threading.Event()
        self._restarter = threading.Thread(target=self._restart, daemon=True)

    def start(self, name: str) -> None:
        """Ctrl-C does not reach it, and it ends by itself if the scheduler dies."""
        with (self._scratch / "log").open("ab") as log:
            self._processes[name] = subprocess.Popen(
                [sys.executable, "-P", "-m", "distributed.cli.dask_worker", self._scheduler,
                 "--name", name, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0",
                 "--no-dashboard", "--no-nanny", "--nthreads", "1", "--memory-limit", "0",
                 "--death-timeout", "60", "--local-directory", str(self._scratch)],
                env=ONE_THREAD | child_environment(),
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
            )  # fmt: skip

    def dead(self) -> list[str]:
        return [name for name, process in self._processes.items() if process.poll() is not None]

    def last_output(self) -> str:
        return (self._scratch / "log").read_text(errors="replace")[-2000:]

    def keep_alive(self) -> None:
        self._restarter.start()

    def __exit__(self, *_: object) -> None:
        self._over.set()
        if self._restarter.is_alive():
            self._restarter.join()
        for process in self._processes.values():
            process.kill()
        for process in self._processes.values():
            process.wait()

    def _restart(self) -> None:
        while not self._over.wait(LOOK_S):
            for name in self.dead():
                with contextlib.suppress(OSError):  # tried again at the next look
                    self.start(name)
