"""A live run in the background, for tests that meddle with its processes."""

import contextlib
import json
import subprocess

import psutil
import tomli_w
from tools import PHASETREE, wait_for

import phasetree
from coordinator import control

SMALL = {
    "duration": 4,
    "rate": 50,
    "network": {"shape": "path", "agents": 3, "tree": "fixed"},
    "oscillators": {"omega": 0, "phase": [0, 1, 2]},
    "coupling": {"kappa": 3},
    "links": {"timeout": 5},
}


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Background:
    def __init__(self, folder, keys, *flags, **options):
        folder.mkdir(exist_ok=True)
        (folder / "s.toml").write_text(tomli_w.dumps(SMALL | keys))
        self.out, self._errors = folder / "run", folder / "stderr"
        arguments = [*PHASETREE, "run", folder / "s.toml", "--out", self.out, "--json", *flags]
        with self._errors.open("w") as errors:
            self.coordinator = subprocess.Popen(
                arguments, stdout=subprocess.PIPE, stderr=errors, text=True, **options
            )
        self.launcher, self.agents = None, {}

    def status(self):
        with contextlib.suppress(control.NotRunningError):
            return control.ask(self.out, {"op": "status"})
        assert self.coordinator.poll() in (None, -9), self.errors
        return {"now_ns": None}

    def reach(self, seconds):
        """Wait for that model time, and note the processes."""
        wait_for(lambda: (self.status()["now_ns"] or 0) > seconds * 1e9, f"model time {seconds}")
        self.agents = {agent: psutil.Process(pid) for agent, pid in self.status()["pids"]}
        self.launcher = next(iter(self.agents.values())).parent()

    def end(self):
        """The exit status and the summary, once every process has gone."""
        printed = self.coordinator.communicate(timeout=120)[0]
        wait_for(lambda: all(map(is_gone, self.processes)), "the run's processes to end")
        return self.coordinator.returncode, json.loads(printed) if printed else None

    @property
    def processes(self):
        return [self.launcher, *self.agents.values()] if self.launcher else []

    @property
    def errors(self):
        return self._errors.read_text()

    def load(self):
        return phasetree.load(self.out)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.coordinator.kill()
        self.coordinator.communicate()
        for process in self.processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
