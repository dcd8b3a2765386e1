"""The logs of fping, irtt and PowerShell's Test-Connection: a line for each probe."""

import re
import statistics
from collections.abc import Callable, Iterator
from itertools import compress, pairwise
from typing import NamedTuple

from phasetree.formats import limits
from phasetree.formats.latency import hosts
from phasetree.formats.latency.trace import LONGEST_RTT_S, Trace, too_many_probes
from phasetree.formats.quantities import SECONDS
from phasetree.formats.tables.cells import lines_of
from phasetree.strings import counted

_MS = r"\d{1,7}(?:[.,]\d{1,9})?"
_FPING = re.compile(
    rf"(?:\[(?P<stamp>[^\]]*+)\] )?(?:.* )??(?P<host>\S+?) ?: (?:\[(?P<seq>\d{{1,9}})\], "
    rf"(?:\d+ bytes, )?(?:(?P<ms>{_MS}) ms|timed out).*"
    rf"|xmt/rcv/%(?:loss|return) = (?P<sent>\d{{1,9}})/(?P<received>\d{{1,9}})/.*"
    rf"|(?P<all>(?:{_MS}|-)(?: (?:{_MS}|-))*+))"
)
_IRTT = re.compile(r"\bseq=(\d{1,9}) rtt=(\d{1,9}(?:\.\d+)?)([nµμum]?s)\b")
_IRTT_HOST = re.compile(r"\[Connecting\] connecting to (\S+)")
_IRTT_SENT = re.compile(r"packets sent/received: (\d{1,9})/(\d{1,9})")
_POWERSHELL = re.compile(r"(\d{1,9}) \S+ (?:\S+ )?(\d{1,7}|\*) (?:\d+|\*) ([A-Za-z]\S*)")
_WINDOWS_POWERSHELL = re.compile(r"\S+ (\S+) (?:\S*[.:]\S* ){0,2}\d+(?: (\d{1,7}))?")
_FAILED = re.compile(r"Test-Connection ?: [^']*'([^']+)'")


class _Probe(NamedTuple):
    host: str
    number: int | None  # counted from 0; None where probes are only listed in order
    rtt: float | None
    stamp: float | None = None


class _Summary(NamedTuple):
    host: str
    sent: int
    received: int


_Records = Iterator[_Probe | _Summary]


def _seconds(ms: str | None) -> float | None:
    return float(ms.replace(",", ".")) / 1000 if ms and ms[0].isdigit() else None


def _fping(lines: list[str]) -> _Records:
    listed = set()
    for line in lines:
        if not (found := _FPING.fullmatch(line if line[-1:] != ")" else line[:300])):
            continue
        host = found["host"]
        if found["seq"]:
            listed.add(host)
            stamped = re.fullmatch(r"\d{1,12}\.\d+", found["stamp"] or "")
            rtt = _seconds(found["ms"])
            sent_at = float(stamped[0]) - rtt if stamped and rtt is not None else None
            yield _Probe(host, int(found["seq"]), rtt, sent_at)
        elif found["sent"]:
            yield _Summary(host, int(found["sent"]), int(found["received"]))
        elif host in listed:  # -C repeats every probe at the end
            times = found["all"].split()
            listed.remove(host)
            yield _Summary(host, len(times), len(times) - times.count("-"))
        else:
            yield from (_Probe(host, None, _seconds(ms)) for ms in found["all"].split())


def _irtt(lines: list[str]) -> _Records:
    host = ""
    for line in lines:
        if found := _IRTT_HOST.search(line):
            host = found[1]
        elif (found := _IRTT.search(line)) and "DUP" not in line:
            scale = SECONDS[found[3].replace("µ", "u")]
            yield _Probe(host, int(found[1]), float(found[2]) * scale)
        elif found := _IRTT_SENT.search(line):
            yield _Summary(host, int(found[1]), int(found[2]))


def _powershell(lines: list[str]) -> _Records:
    host = ""
    for line in lines:
        if line.startswith("Destination: "):
            host = line.partition(" ")[2]
        elif found := _POWERSHELL.fullmatch(line):
            # A narrow window cuts the status short.
            replied = "Success".startswith(found[3].rstrip(".…"))
            yield _Probe(host, None, _seconds(found[2]) if replied else None)


def _windows_powershell(lines: list[str]) -> _Records:
    """Version 5 prints an error for a lost probe, and cuts a long name short only in its table."""
    rows = [_WINDOWS_POWERSHELL.fullmatch(line[:300]) for line in lines]
    cut = {row[1] for row in rows if row and row[1].endswith("...")}
    for line, row in zip(lines, rows, strict=True):
        if failed := _FAILED.match(line):
            short = (name for name in cut if failed[1].startswith(name[:-3]))
            yield _Probe(next(short, failed[1]), None, None)
        elif row and not line.startswith(("+", "At ", "PS ")):
            yield _Probe(row[1], None, _seconds(row[2]))


_TOOLS: dict[str, tuple[str, Callable[[list[str]], _Records]]] = {
    r" ?: (?:\[\d+\], (?:\d+ bytes|timed out)|xmt/rcv/%)"
    r"|\A\s*+\S++ ++: (?:(?:\d+\.\d+|-)(?: |$)){2,}+$": ("log of fping", _fping),
    r"\bseq=\d+ rtt=\S+ rd=": ("log of irtt", _irtt),
    r"^ *Ping +Source +Address +Latency": ("log of Test-Connection", _powershell),
    r"^ *Source +Destination +IPV4Address": ("log of Test-Connection", _windows_powershell),
}


def tool_of(text: str) -> str | None:
    """The key of the tool that wrote a log."""
    head = text[:20_000].replace("\xa0", " ")
    return next((sign for sign in _TOOLS if re.search(sign, head, re.MULTILINE)), None)


def parse(text: str, tool: str, host: str | None, notes: list[str]) -> Trace:
    name, records_of = _TOOLS[tool]
    records = list(records_of([" ".join(line.split()) for line in lines_of(text)]))
    records = list(compress(records, hosts.pick([r.host for r in records], host, "the log", notes)))
    trace = Trace(name, [], [], notes)
    by_host: dict[str, list[_Probe | _Summary]] = {}
    for record in records:
        by_host.setdefault(record.host, []).append(record)
    for own in by_host.values():
        _add(trace, own)
    stamps = [(r.number, r.stamp) for r in records if isinstance(r, _Probe) and r.stamp]
    steps = [
        (t1 - t0) / (n1 - n0)
        for (n0, t0), (n1, t1) in pairwise(stamps)
        if n0 is not None and n1 is not None and n1 > n0 and 1e-6 < t1 - t0 < 86_400
    ]
    trace.durations = [statistics.median(steps or [1.0])] * len(trace.rtts)
    if not steps:
        notes.append("The log does not show its `interval`, so the usual 1 s was assumed.")
    if records_of is _irtt:
        notes.append("Took the round trips. Left rd and sd, which need synchronized clocks.")
    if zeros := trace.rtts.count(0.0):
        notes.append(f"{counted(zeros, 'reply', 'replies')} took 0 ms, as the log rounds it.")
    return trace


def _add(trace: Trace, records: list[_Probe | _Summary]) -> None:
    """Numbered probes go to their places, and a gap is a loss. A run ends where its count does."""
    run: dict[int, float | None] = {}

    def end_run(sent: int = 0) -> None:
        if run:
            # The tail of a long log does not begin with thousands of losses.
            first, end = min(run) if min(run) > 10 else 0, max(max(run) + 1, sent)
            if len(trace.rtts) + end - first > limits.PROBES:
                raise too_many_probes()
            trace.rtts += [run.get(number) for number in range(first, end)]
            run.clear()

    totals = None
    for record in records:
        if isinstance(record, _Summary):
            totals = record
            if not run and not trace.rtts:
                trace.unlisted_replies += record.received
                trace.unlisted_lost += max(0, record.sent - record.received)
            continue
        rtt = record.rtt if (record.rtt or 0) <= LONGEST_RTT_S else None
        if record.number is None:
            end_run()
            trace.rtts.append(rtt)
            continue
        again = record.number in run and (run[record.number] is not None or rtt is None)
        if again or (totals and record.number <= min(run, default=0)):
            end_run(totals.sent if totals else 0)
        run[record.number], totals = rtt, None
    end_run(totals.sent if totals else 0)
    if len(trace.rtts) > limits.PROBES:
        raise too_many_probes()
