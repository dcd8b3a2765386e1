"""The limit of open files, which is often 1,024 or 256 until a process asks for more."""

import resource
from typing import NamedTuple

FILES_PER_AGENT = 16
FILES_PER_LINK_END = 3  # a socket's mailbox, its connection, and the neighbour's connection
FILES_PER_WATCHED_LINK_END = 5  # and the two mailboxes of its monitor
_AMPLE = 65_536


class FileLimitError(Exception):
    """The message says what is needed and what stands in the way, for the user."""


class Need(NamedTuple):
    files: int
    who: str
    purpose: str

    def __str__(self) -> str:
        return f"{self.who} needs {self.files:,} file descriptors for {self.purpose}"


def raise_file_limit(need: Need) -> None:
    """Raise it well above the need if the system allows, since connections overlap at a restart."""
    needed = need.files
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    most = max(needed, _AMPLE) if hard == resource.RLIM_INFINITY else min(max(needed, _AMPLE), hard)
    obstacle = f"the limit (ulimit -Hn) is {hard:,}. Raise it"
    # macOS reports no hard limit, and yet refuses more than kern.maxfilesperproc.
    for wanted in (most, min(2 * needed, most), min(needed, most)):
        if wanted > soft:
            try:
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                soft = wanted
            except (OSError, ValueError) as error:
                obstacle = f"the system refused to raise ulimit -n from {soft:,} ({error})"
    if soft < needed:
        raise FileLimitError(f"{need}, and {obstacle}")
