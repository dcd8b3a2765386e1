"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all. Keep the machine idle."""

import platform
import subprocess
import sys
from functools import partial

import psutil

from benchmarks import commands, live, virtual
from benchmarks.table import row


def apart(name: str) -> None:
    """One that prints a table of its own."""
    print(flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


BENCHMARKS = {
    "cpu": live.cpu,
    "messages": live.messages,
    "pace": live.pace,
    "memory": live.memory,
    "thousand": live.thousand,
    "tcp": live.two_thousand_over_tcp,
    "virtual": virtual.virtual,
    "length": commands.length,
    "help": commands.help_time,
    **{name: partial(apart, name) for name in ("ideal", "transports", "readers")},
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}")
memory_gb = psutil.virtual_memory().total / 2**30
print(f"{platform.system()} {platform.machine()}, {psutil.cpu_count()} cores, {memory_gb:.0f} GB,")
print(f"Python {platform.python_version()}. Each figure is a median, with its range.\n")
row("what", "phasetree", "beside it", "result", "target")
row(*["---"] * 5)
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
