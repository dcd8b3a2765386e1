"""A summary in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from coordinator import ledger
from coordinator.log import printable
from phasetree.engines.cluster.status import host_lines
from phasetree.strings import span
from phasetree.views.text import grid
from phasetree.views.text.verdict import verdict_lines

MOST_FAULTS_TOLD = 12
_ADDED = {
    "ticks": "of waiting for a tick",
    "queues": "in the queues of links with a limited `rate`",
    "faults": "from faults",
    "machine": "from the transport and late ticks",
    "other": "from other causes",
}


def in_words(summary: Mapping[str, Any]) -> list[str]:
    """The verdict first. Users' text in it has no control codes, but is not otherwise escaped."""
    parts = (_ending, verdict_lines, _shape, fault_lines, _network, _pace, _expectation)
    return [printable(line) for part in parts for line in part(summary)]


def _ending(summary: Mapping[str, Any]) -> Iterator[str]:
    reached = f"{summary['duration']:.4g} s"
    if summary["outcome"] == ledger.STOPPED:
        yield f"Incomplete: the run was stopped at {reached}."
    elif summary["outcome"] == ledger.DISK_FULL:
        yield f"Incomplete: the disk filled up at about {reached}."
    elif summary["reason"]:
        yield f"Incomplete: {summary['reason']}"
    elif not summary["complete"]:
        yield f"Incomplete: the recording reaches {reached}, and has no proper end."


def _shape(summary: Mapping[str, Any]) -> Iterator[str]:
    parts, trees = summary["parts"], summary["trees"]
    if any(fault["kind"] == "pause" and not fault["end"] for fault in summary["faults"]):
        yield "An agent was still paused at the end. Its phase counts in the spread."
    elif trees is not None and trees > parts and not summary.get("liars"):  # `parts` omits them
        yield f"The election had not finished: there were still {trees:,} trees."
    if cycle := summary["cycle"]:
        agents = ", ".join(cycle["agents"][:12]) + ", ..." * (len(cycle["agents"]) > 12)
        yield f"The coupling formed a cycle at {cycle['time']:.4g} s, through the agents {agents}."


def fault_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each fault's start, and one for its end."""
    for fault in summary["faults"][:MOST_FAULTS_TOLD]:
        if not grid.spread_matters(summary):
            yield grid.fault_line(fault)
            continue
        taken = _taken(fault, fault["left"], _went_unnoticed(fault))
        yield f"Fault {fault['number']}, {fault['what']}, at {fault['at']:.4g} s: {taken}."
        if end := fault["end"]:
            word = {"kill": "Restarted", "pause": "Resumed"}.get(fault["kind"], "Ended")
            yield f"  {word} at {end['at']:.4g} s: {_taken(end, fault['end_left'])}."
    if (more := len(summary["faults"]) - MOST_FAULTS_TOLD) > 0:
        yield f"And {more:,} more, which --json lists."


def _went_unnoticed(fault: Mapping[str, Any]) -> bool:
    """The tree was whole again only because the fault ended, and no agent had timed out."""
    end, repair = fault["end"], fault["repair"]
    if not (end and repair) or fault["detect"] is not None:
        return False
    return bool(abs(fault["at"] + repair - end["at"]) < 1e-9)


def _taken(times: Mapping[str, Any], left: Mapping[str, Any], unnoticed: bool = False) -> str:
    detect, repair, resync = times["detect"], times["repair"], times["resync"]
    words = [] if detect is None else [f"detected in {span(detect)}"]
    if not left["joined"]:
        back = [] if resync is None or not resync else [f"in sync after {span(resync)}"]
        return ", ".join([*words, "no edge left", *back])
    within = ""
    if left["parts"] > 1:
        words.append(f"network in {left['parts']:,} parts")
        within = " within them"
    if repair is None:
        words.append("tree not repaired")
    elif unnoticed:
        words.append("over before any agent noticed")
    elif within:
        words.append(f"a tree in each after {span(repair)}" if repair else "a tree in each")
    else:
        words.append(f"tree repaired in {span(repair)}" if repair else "tree intact")
    if resync is None:
        words.append("not in sync afterwards")
    else:
        words.append(f"in sync{within} after {span(resync)}" if resync else f"sync held{within}")
    return ", ".join(words)


def _network(summary: Mapping[str, Any]) -> Iterator[str]:
    messages, latency = summary["messages"], summary["latency"]
    if latency:
        yield (
            f"Latency seen: {span(latency['mean'])} on average, from {span(latency['min'])} to "
            f"{span(latency['max'])} ({_latency_parts(latency)})."
        )
        if latency["added"].get("ticks", 0) > latency["mean"] / 2 and _lags(summary):
            yield (
                f"The tick of {span(latency['tick'])}, not the links, sets that latency: a message "
                "waits for its receiver's next tick. A higher `rate` shortens it."
            )
    if transit := summary.get("transit"):
        yield (
            f"Transit by the wall clock, without the emulated delay: {span(transit['median'])} "
            f"(median of {transit['messages']:,} messages), and {span(transit['p99'])} for 99%."
        )
    if messages["sent"]:
        rejected = messages["rejected"]
        yield (
            f"Messages: {messages['sent']:,} sent, {messages['lost'] / messages['sent']:.1%} lost"
            + (f", {rejected:,} rejected as damaged or malformed." if rejected else ".")
        )


def _latency_parts(latency: Mapping[str, Any]) -> str:
    words = [f"{span(latency['asked'])} asked for"]
    for cause, phrase in _ADDED.items():
        if (added := latency["added"].get(cause, 0)) >= latency["mean"] / 20:
            words.append(f"{span(added)} {phrase}")
    return ", plus ".join(words)


def _lags(summary: Mapping[str, Any]) -> bool:
    """Whether the latency is worth a line: some was asked for, or it shows in the phases."""
    return bool(summary["latency"]["asked"]) or any(c["kind"] == "lag" for c in summary["causes"])


def _pace(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from host_lines(summary.get("hosts"))
    if slowdown := summary["suggested_slowdown"]:
        yield (
            f"This machine could not keep the pace: {summary['late_ticks']:.0%} of the ticks were "
            f"late, which adds latency of its own. Run with --set slowdown={slowdown:g}."
        )
    elif summary["engine"] == "live" and summary["duration"]:
        yield f"Late ticks: {summary['late_ticks']:.2%}."


def _expectation(summary: Mapping[str, Any]) -> Iterator[str]:
    if expect := summary["expect"]:
        if not expect["passed"]:
            yield f"Expectation FAILED: {'; '.join(expect['failures'])}."
        elif unjudged := " or ".join(expect["unjudged"]):
            yield f"Expectations met, but no fault took place by which to judge {unjudged}."
        else:
            yield "Expectations met."
