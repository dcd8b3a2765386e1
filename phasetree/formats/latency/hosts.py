"""The probes of several hosts in one log are never mixed unasked: the user picks one."""

from collections import Counter

from phasetree.errors import InputError
from phasetree.formats.ranking import Candidate, setting, undecided
from phasetree.strings import counted, listed, quoted

EVERY = "*"


def pick(hosts: list[str], wanted: str | None, where: str, notes: list[str]) -> list[bool]:
    """For each record, whether it is of the one host to replay. "" is a host that is not known."""
    counts = Counter(filter(None, hosts))
    if wanted == EVERY or (wanted is None and len(counts) < 2):
        if len(counts) > 1:
            notes.append(f"Mixed the probes of {counted(len(counts), 'host')}, as `host` asks.")
        return [True] * len(hosts)
    if wanted is None:
        offers = (Candidate(host, count, setting("host", host)) for host, count in counts.items())
        raise undecided(offers, f"{where} has {len(counts):,} hosts, and a trace is of one")
    found = [host for host in counts if host == wanted] or [
        host for host in counts if wanted.casefold() in host.casefold().split(" → ")
    ]
    if len(found) != 1:
        have = f"has {listed(counts)}" if counts else "names none"
        raise InputError(f"`host` is {quoted(wanted)}, which picks no one host: {where} {have}")
    if len(counts) == 1:
        return [True] * len(hosts)
    others = listed(host for host in counts if host != found[0])
    notes.append(f"Took the probes of {quoted(found[0])} in {where}, and left {others}.")
    return [host == found[0] for host in hosts]
