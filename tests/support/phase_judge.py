"""A judge of verdicts that shares no code with the product.

It is given a scenario's keys and the unwrapped phases at every tick, and works from the definitions
alone: pair by pair, with networkx for who is joined. The phases go on beyond the scenario's end, so
where the product must foresee whether the spread stays, the judge can look.
"""

import itertools
import math
from typing import NamedTuple

import networkx as nx
import numpy as np

LONGER = 1.25
SLACK = 2e-5  # rad


class Dense(NamedTuple):
    keys: dict  # with `network.edges`, and the `duration` by which to judge
    names: list
    time: np.ndarray
    phases: np.ndarray  # unwrapped, instants by agents; NaN for one that is not running


def densely(keys, run):
    """`run` is `phasetree.run`, which supplies the phases and the links of a network file."""
    longer = {"sample_rate": keys.get("rate", 200), "duration": LONGER * keys["duration"]}
    made = run({k: v for k, v in keys.items() if k != "expect"} | longer, "virtual")
    network = made.scenario.to_dict()["network"]
    return Dense(keys | {"network": network}, list(made.agents), made.time, made.unwrapped)


def parts_at(dense, row):
    """The columns of the running agents, in groups that working links join."""
    time, graph = dense.time[row], nx.Graph()
    graph.add_nodes_from(dense.names)
    graph.add_edges_from((str(a), str(b)) for a, b in dense.keys["network"]["edges"])
    loss = {way: dense.keys.get("links", {}).get("loss", 0) for way in graph.to_directed().edges}
    cut = set()
    for fault in sorted(dense.keys.get("fault", []), key=lambda fault: fault["at"]):
        if not fault["at"] - 1e-9 <= time < fault.get("until", math.inf) - 1e-9:
            continue
        link = tuple(map(str, fault.get("link", ())))
        if fault["kind"] == "cut":
            cut.add(link)
        elif fault["kind"] == "partition":
            cut.update(nx.edge_boundary(graph, map(str, fault["agents"])))
        elif fault["kind"] == "degrade" and "loss" in fault:
            ways = [link, link[::-1]][: 1 if fault.get("one_way") else 2] if link else loss
            loss |= dict.fromkeys(ways, fault["loss"])
    graph.remove_edges_from([*cut, *(way for way, share in loss.items() if share == 1)])
    graph.remove_nodes_from(np.array(dense.names)[np.isnan(dense.phases[row])].tolist())
    return [sorted(map(dense.names.index, part)) for part in nx.connected_components(graph)]


def differences(dense, parts):
    """Unwrapped, of each pair within a part: instants by pairs."""
    pairs = [pair for part in parts for pair in itertools.combinations(part, 2)]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return dense.phases[:, first] - dense.phases[:, second]


def spreads(dense):
    """At each instant. It is π where a difference has gone round by a turn since the last."""
    faults = dense.keys.get("fault", [])
    changes = [fault.get(key, 0) - 1e-9 for fault in faults for key in ("at", "until")]
    bounds = sorted({0, len(dense.time), *np.searchsorted(dense.time, changes).tolist()})
    spread = np.zeros(len(dense.time))
    for start, stop in itertools.pairwise(bounds):
        apart = differences(dense, parts_at(dense, start))[start:stop]
        angles = np.abs(np.angle(np.exp(1j * apart)))
        angles[1:][np.abs(np.diff(apart, axis=0)) > math.pi] = math.pi
        spread[start:stop] = angles.max(axis=1, initial=0)
    return spread


def worst_spread(dense, since):
    """From then to the scenario's end."""
    return spreads(dense)[_between(dense, since, dense.keys["duration"])].max()


def _between(dense, since, until):
    return (dense.time >= since - 1e-9) & (dense.time <= until + 1e-9)


def objections(dense, summary):
    """What is false in a summary, as a list of sentences."""
    duration, tolerance = dense.keys["duration"], dense.keys.get("tolerance", 0.1)
    end = np.flatnonzero(_between(dense, 0, duration))[-1]
    parts, verdict, spread = parts_at(dense, end), summary["verdict"], spreads(dense)
    if (len(parts) > 1) != (verdict == "split"):
        return [f"{verdict}, with {len(parts)} parts"]
    if sum(map(len, parts)) < 2:
        return [] if verdict == "unjudged" else [f"{verdict}, with no two agents"]
    apart, tail = differences(dense, parts), _between(dense, 0.9 * duration, duration)
    beyond, found = dense.time > duration + 1e-9, []
    late_rows = dense.time >= 0.7 * duration
    # Nothing holds a difference that goes on at one speed.
    late = apart[dense.time >= 0.9 * duration]
    bent = np.abs(np.diff(late, 2, axis=0)).max(axis=0, initial=0) > 1e-10
    drifting = (~bent & (np.ptp(late, axis=0) > tolerance / 100)).any()

    # Nor one that swings ever more widely.
    swings = np.array_split(apart[dense.time >= duration / 2], 3)
    widths = np.array([np.ptp(swing, axis=0).max(initial=0) for swing in swings])
    turns = (np.diff(np.sign(np.diff(apart[dense.time >= duration / 2], axis=0)), axis=0) != 0).sum(
        0
    )
    growing = widths[0] > 1e-3 and (widths[1:] > 1.3 * widths[:-1]).all() and turns.max() > 4

    if (since := summary["sync_time"]) is not None:
        if not apart.size:
            found.append("in sync, with no two agents joined")
        if (worst := worst_spread(dense, since)) > tolerance + SLACK:
            found.append(f"in sync from {since} s, but the spread is {worst:.3g} rad after that")
        if drifting:
            found.append("in sync, but the phases drift freely")
        if growing:
            found.append("in sync, but the phases swing ever more widely")
        if duration - since < duration / 10 and (spread[beyond] > 1.5 * tolerance).mean() > 0.5:
            found.append("in sync, but the phases were only crossing")
    elif verdict == "synchronized":
        found.append("synchronized, with no time")
    elif apart.size and not (drifting or growing) and spread[late_rows].max() < tolerance:
        found.append(f"{verdict}, but in sync through the run's last 30% and beyond")

    if verdict == "locked":
        if (moved := np.ptp(apart[tail], axis=0).max()) > 1.5 * tolerance or drifting:
            found.append(f"locked, but a difference moved by {moved:.3g} rad in the last tenth")
        if spread[tail].max() <= tolerance:
            found.append("locked outside the tolerance, but within it")
    elif (
        verdict == "unsynchronized" and np.ptp(apart[dense.time >= 0.75 * duration], 0).max() < 1e-4
    ):
        found.append("unsynchronized, but at rest")
    return found + _wrong_figures(dense, summary, end, [a for part in parts for a in part])


def _wrong_figures(dense, summary, end, running):
    found, duration = [], dense.keys["duration"]
    row = np.searchsorted(dense.time, summary["duration"] - 1e-9)
    overall = np.abs(np.angle(np.exp(1j * differences(dense, [running])[row]))).max()
    if abs(overall - summary["overall_spread"]) > SLACK:
        found.append(f"the overall spread is {overall:.6g}, not {summary['overall_spread']:.6g}")
    speeds = np.diff(dense.phases[: end + 1, running].mean(axis=1)) / np.diff(dense.time[: end + 1])
    speeds = speeds[dense.time[:end] >= 0.75 * duration]
    if not speeds.min() - 1e-3 <= summary["frequency"] <= speeds.max() + 1e-3:
        found.append(f"the frequency is about {speeds.mean():.6g}, not {summary['frequency']:.6g}")
    return found
