import signal
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from phasetree import cli as command_line

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run `phasetree ARGUMENTS` in this process, in an empty folder. It saves a second a call."""
    monkeypatch.chdir(tmp_path)
    caught = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handlers = {number: signal.getsignal(number) for number in caught}

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["phasetree", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            command_line.main()
        return Done(ended.value.code or 0, *capsys.readouterr())

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
