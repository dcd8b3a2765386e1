"""A summary in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from coordinator import ledger
from coordinator.log import printable
from phasetree.engines.cluster.status import host_lines
from phasetree.strings import span

MOST_FAULTS_TOLD = 12


def in_words(summary: Mapping[str, Any]) -> list[str]:
    """The verdict first. Users' text in it has no control codes, but is not otherwise escaped."""
    parts = (_ending, _verdict, _shape, fault_lines, _network, _pace, _expectation)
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


def _verdict(summary: Mapping[str, Any]) -> Iterator[str]:
    spread, tolerance = summary["final_spread"], summary["tolerance"]
    if spread is None or not summary["running"]:
        yield "No agent was running at the end." if spread is not None else "It has no samples."
        return
    who = f"{summary['running']:,} agent" + "s" * (summary["running"] != 1)
    if summary["sync_time"] is not None:
        since = f"from {summary['sync_time']:.4g} s on" if summary["sync_time"] else "throughout"
        yield (
            f"Synchronized: {who} stayed within {tolerance:g} rad {since}. "
            f"The final spread is {spread:.3g} rad."
        )
    elif summary["locked"]:
        yield (
            f"Locked, but not in sync: the spread of {who} settled at {spread:.3g} rad, "
            f"above the tolerance of {tolerance:g}."
        )
    else:
        yield (
            f"Not synchronized: the spread of {who} is {spread:.3g} rad at the end, above the "
            f"tolerance of {tolerance:g}, and the differences are still changing."
        )
    if summary["lock_reason"]:
        yield f"The phases are locked at a spread above zero because {summary['lock_reason']}."


def _shape(summary: Mapping[str, Any]) -> Iterator[str]:
    parts, trees = summary["parts"], summary["trees"]
    if parts > 1:
        yield f"The network ended in {parts:,} parts that no working link joins, judged apart."
    if any(fault["kind"] == "pause" and not fault["end"] for fault in summary["faults"]):
        yield "An agent was still paused at the end. Its phase counts in the spread."
    elif trees is not None and trees > parts:
        yield f"The election had not finished: there were still {trees:,} trees."
    if cycle := summary["cycle"]:
        agents = ", ".join(cycle["agents"][:12]) + ", ..." * (len(cycle["agents"]) > 12)
        yield f"The coupling formed a cycle at {cycle['time']:.4g} s, through the agents {agents}."


def fault_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each fault's start, and one for its end."""
    for fault in summary["faults"][:MOST_FAULTS_TOLD]:
        yield f"Fault {fault['number']}, {fault['what']}, at {fault['at']:.4g} s: {_taken(fault)}."
        if end := fault["end"]:
            word = {"kill": "Restarted", "pause": "Resumed"}.get(fault["kind"], "Ended")
            yield f"  {word} at {end['at']:.4g} s: {_taken(end)}."
    if (more := len(summary["faults"]) - MOST_FAULTS_TOLD) > 0:
        yield f"And {more:,} more, which --json lists."


def _taken(times: Mapping[str, Any]) -> str:
    detect, repair, resync = times["detect"], times["repair"], times["resync"]
    words = [] if detect is None else [f"detected in {span(detect)}"]
    if repair is None:
        words.append("tree not repaired")
    else:
        words.append(f"tree repaired in {span(repair)}" if repair else "tree intact")
    if resync is None:
        words.append("not in sync afterwards")
    else:
        words.append(f"in sync after {span(resync)}" if resync else "sync held")
    return ", ".join(words)


def _network(summary: Mapping[str, Any]) -> Iterator[str]:
    messages, latency = summary["messages"], summary["latency"]
    if latency:
        yield (
            f"Latency seen: {span(latency['mean'])} on average, from {span(latency['min'])} to "
            f"{span(latency['max'])} ({span(latency['asked'])} asked for, plus waits for ticks)."
        )
    if messages["sent"]:
        rejected = messages["rejected"]
        yield (
            f"Messages: {messages['sent']:,} sent, {messages['lost'] / messages['sent']:.1%} lost"
            + (f", {rejected:,} rejected as damaged or malformed." if rejected else ".")
        )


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
