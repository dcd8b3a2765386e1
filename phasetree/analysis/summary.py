"""The summary of a run, from one pass over its recording. docs/recording.md lists its keys."""

import math
import os
from collections import Counter
from typing import Any

from coordinator import ledger
from phasetree.analysis.expectations import Expectations
from phasetree.analysis.recovery import Recovery
from phasetree.analysis.settling import Settling, why_apart
from phasetree.analysis.spread import Connectivity
from phasetree.analysis.traffic import Traffic
from phasetree.recording.reader import Recording

# Past this share of late ticks, a live run no longer shows the scenario alone.
LATE_SHARE_TO_WARN = 0.05
SPARE_CPU = 0.5


def summarize(recording: Recording) -> dict[str, Any]:
    resolved = recording.resolved
    connectivity = Connectivity(resolved, recording.engine)
    settling, traffic = Settling(resolved, connectivity), Traffic(resolved)
    expectations = Expectations(resolved)
    recovery = Recovery(resolved, recording.engine, connectivity)
    counts = Counter[str]()
    edges_up: dict[int, set[int]] = {}
    for block in recording.blocks():
        spread = connectivity.spread(block)
        settling.see(block, spread)
        expectations.see(block, spread)
        recovery.see(block, spread)
        traffic.see(block)
        for _, agent, kind, peer, _ in block.events:
            counts[kind] += 1
            if kind == "edge_up":
                edges_up.setdefault(agent, set()).add(peer)
            elif kind == "edge_down":
                edges_up.get(agent, set()).discard(peer)
            elif kind in ("kill", "crash"):
                edges_up.pop(agent, None)

    complete = recording.outcome == ledger.FINISHED
    last = settling.last(complete)
    since_ns = last.synced_since_ns if last else None
    locked = last is not None and bool(last.running.any()) and settling.locked(last)
    parts = len(settling.parts(last)) if last else 0
    lock_reason = None
    if last and locked and last.spread > 1e-6:
        unjoined = sum(map(len, edges_up.values())) < last.running.sum() - parts
        unjoined &= resolved.network.mode == "fixed" and recording.engine != "ideal"
        lock_reason = why_apart(resolved, recording.engine, last.spread, bool(unjoined)) or None
    elected = resolved.network.mode == "elected" and recording.engine != "ideal"
    summary: dict[str, Any] = {
        "agents": len(resolved.network),
        "engine": recording.engine,
        "complete": complete,
        "outcome": recording.outcome,
        "reason": recording.reason or None,
        "duration": last.time_ns / 1e9 if last else 0.0,
        "tolerance": resolved.scenario.tolerance,
        "final_spread": last.spread if last else None,
        "sync_time": None if since_ns is None else since_ns / 1e9,
        "locked": locked,
        "lock_reason": lock_reason,
        "running": int(last.running.sum()) if last else 0,
        "parts": parts,
        "trees": last.roots if last and elected else None,
        "tree_time": recovery.tree_time if elected else None,
        "cycle": recovery.cycles.first,
        "faults": recovery.faults(),
        "late_ticks": traffic.late_share,
        "suggested_slowdown": _slowdown_needed(recording, traffic),
        "messages": traffic.messages(),
        "latency": traffic.latency(),
        "edge_jumps": counts["edge_jump"],
        "timeouts": counts["timeout"],
        "hosts": recording.hosts or None,
        "notes": recording.notes,
        "out": str(recording.path),
    }
    summary["expect"] = expectations.verdict(summary)
    return summary


def _slowdown_needed(recording: Recording, traffic: Traffic) -> float | None:
    """One at which the agents would leave half of this machine idle, if they fell behind."""
    if traffic.late_share <= LATE_SHARE_TO_WARN or not traffic.ticks:
        return None
    scenario = recording.resolved.scenario
    agents = len(recording.resolved.network)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    tick_s = traffic.cpu_ns / traffic.ticks / 1e9
    busy = tick_s * agents * scenario.rate / min(cores or 1, agents)
    # An overloaded agent batches its messages, so a tick costs more once it keeps up.
    needed = max(2 * busy / SPARE_CPU, 2 * scenario.slowdown / (1 - traffic.late_share))
    scale = 10 ** math.floor(math.log10(needed))
    return float(next(step * scale for step in (1, 2, 3, 5, 10) if step * scale >= needed))
