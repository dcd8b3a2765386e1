"""How much more memory may be taken: the least that the machine, a container and ulimit leave."""

import contextlib
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")
# By version: the limit, the use, and the file cache in memory.stat, which is given up on demand.
_V2 = ("memory.max", "memory.current", ("active_file", "inactive_file"))
_V1 = (
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)


class Room(NamedTuple):
    size_bytes: int
    source: str  # what sets it


def shared_room() -> Room:
    """For this process and its children together."""
    return min([Room(psutil.virtual_memory().available, "this machine"), *_in_groups()])


def own_room() -> Room:
    """For this process alone."""
    used, rooms = psutil.Process().memory_info(), [shared_room()]
    for kind, size, flag in (
        (resource.RLIMIT_AS, used.vms, "-v"),
        (resource.RLIMIT_DATA, getattr(used, "data", used.rss), "-d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(Room(max(limit - size, 0), f"the process's limit (ulimit {flag})"))
    return min(rooms)


def _in_groups() -> Iterator[Room]:
    """A container or a batch job sets its limit on the process's control group, or on one above."""
    try:
        lines = OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, (limit, use, cache) = (GROUPS / "memory", _V1) if controllers else (GROUPS, _V2)
        group = Path(name.lstrip("/"))
        for folder in (top / path for path in (group, *group.parents)):
            with contextlib.suppress(OSError, ValueError):  # "max", or a group that is not shown
                room = int((folder / limit).read_text()) - int((folder / use).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                room += sum(int(counts.get(key, 0)) for key in cache)
                yield Room(max(room, 0), "the control group's limit")
