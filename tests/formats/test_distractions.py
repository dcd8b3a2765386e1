"""Known networks and traces, among distracting columns, in any order and with any separator.

Each is read right or refused, and nearly all are read.
"""

import csv
import io
import random

import networkx as nx
import pytest

from phasetree.errors import InputError
from phasetree.formats import detect

TRIALS = 400
ENDS = [
    "from,to", "source,target", "Source,Destination", "src,dst", "fbus,tbus", "F_BUS,T_BUS",
    "from_bus,to_bus", "From Bus,To Bus", "bus0,bus1", "bus1,bus2", "hv_bus,lv_bus", "node1,node2",
    "node_a,node_b", "u,v", "FromNodeId,ToNodeId", "v_id_1,v_id_2", "site A,site B", "bus_i,bus_j",
    "start_node,end_node", "src_host,dst_host", "Von,Nach", "origin,destination",
]  # fmt: skip
NAMES = [str, lambda n: str(n + 101), "r{}".format, "Port {} West".format, "192.0.2.{}".format]


def real(low, high):
    return lambda chance, _: f"{chance.uniform(low, high):.2f}"


def one_of(*values):
    return lambda chance, _: str(chance.choice(values))


def stamp(_, row):
    return f"2026-03-02 10:{row // 60:02}:{row % 60:02}"


OF_LINKS = {
    "rateA,rateB,rateC": one_of(100, 250, 600),
    "from_kv,to_kv": one_of(110, 220, 400),
    "Vn1,Vn2": one_of(20, 110),
    "b1,b2": one_of(0, 1, 2),
    "from_lat,to_lat,from_lon,to_lon": real(40, 60),
    "x1,y1,x2,y2": one_of(*range(9)),
    "src_port,dst_port": one_of(1, 2, 3, 80),
    "start_time,end_time": stamp,
    "start,end": one_of(*range(1990, 1999)),
    "valid_from,valid_to": one_of(2020, 2021, 2022),
    "from_area,to_area": one_of(1, 2, 3),
    "source_country,target_country": one_of("DE", "FR", "PL"),
    "p_from_mw,p_to_mw": real(-9, 9),
    "r,x,b": real(0, 1),
    "id": lambda _, row: str(row),
    "name": lambda _, row: f"L{row}",
    "operators": one_of("East;West", "North|South", "A, B", "East"),
    "geometry": one_of("SRID=4326;LINESTRING(9.5 52.3,9.1 52.5)"),
    "circuit": one_of(1, 2),
    "status": one_of(1),
    "data_source": one_of("osm", "survey"),
    "delay_ms": real(1, 50),
    "weight": one_of(1, 2, 3, 4),
}
DELAYS = ["rtt_ms", "RTT (ms)", "latency_ms", "delay(ms)", "ping_ms", "avg_rtt_ms", "rttMs"]
STATUSES = [
    None, ("status", "ok", "timeout"), ("success", "True", "False"), ("lost", "0", "1"),
    ("Status", "Success", "TimedOut"), ("status", "1", "0"), ("error", "", "no route"),
    ("result", "reply", "unreachable"), ("StatusCode", "0", "11010"), ("packet_loss", "0", "100"),
]  # fmt: skip
OF_PROBES = {
    "timestamp": stamp,
    "seq": lambda _, row: str(row + 1),
    "rtt_min_ms,rtt_max_ms": real(1, 90),
    "jitter_ms": real(0, 5),
    "rtt_stddev_ms": real(0, 5),
    "timeout_ms": one_of(1000),
    "latency_threshold_ms": one_of(100),
    "ping_count": one_of(4),
    "host": one_of("gateway"),
    "src,dst": one_of("lab"),
    "ttl": one_of(56, 57),
    "bytes": one_of(64),
    "lat,lon": real(40, 60),
    "rsrp_dbm": real(-110, -70),
    "tags": one_of("roof;5G", "a|b", "wet, cold"),
    "download_mbps": real(5, 90),
}


def written(chance, columns, distractions):
    rows = len(next(iter(columns.values())))
    for group in chance.sample(sorted(distractions), chance.randint(0, 6)):
        for name in group.split(","):
            columns.setdefault(name, [distractions[group](chance, row) for row in range(rows)])
    names = chance.sample(sorted(columns), len(columns))
    separator = chance.choice(",;\t| ")
    table = [names, *zip(*(columns[name] for name in names), strict=True)]
    if separator == " ":
        table = [[cell or "-" for cell in row] for row in table]
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(table)
    return file.getvalue().encode()


def network_trial(chance):
    size, seed = chance.randint(4, 30), chance.randrange(10**6)
    graph = chance.choice(
        [
            nx.path_graph,
            nx.cycle_graph,
            nx.star_graph,
            lambda n: nx.barabasi_albert_graph(n, 2, seed),
        ]
    )(size)
    name = chance.choice(NAMES)
    links = [(name(a), name(b)) for a, b in graph.edges]
    columns = dict(zip(chance.choice(ENDS).split(","), zip(*links, strict=True), strict=True))
    data = written(chance, columns, OF_LINKS)
    assert not detect.is_trace(data), data
    found = detect.network_in(data, "csv")
    assert [(found.names[a], found.names[b]) for a, b in found.edges] == links, data
    assert len(found.names) == len(graph), data


def trace_trial(chance):
    rtts = [round(chance.uniform(5, 80), 1) for _ in range(chance.randint(4, 40))]
    for at in chance.sample(range(len(rtts)), len(rtts) // 4):
        rtts[at] = None
    status = chance.choice(STATUSES)
    mark = chance.choice(["0", "-1", "NaN"] if status else ["lost", "-1", "NaN"])
    columns = {chance.choice(DELAYS): [mark if rtt is None else str(rtt) for rtt in rtts]}
    if status:
        columns[status[0]] = [status[1 + (rtt is None)] for rtt in rtts]
    data = written(chance, columns, OF_PROBES)
    if not detect.is_trace(data):
        detect.network_in(data, "csv")
        pytest.fail(f"read as a network: {data}")
    found = [rtt and round(rtt * 1e3, 6) for rtt in detect.trace_in(data).rtts]
    assert found == rtts, data


@pytest.mark.parametrize("trial", [network_trial, trace_trial])
def test_read_right_or_refused(trial):
    refusals = []
    for seed in range(TRIALS):
        try:
            trial(random.Random(seed))
        except InputError as error:
            refusals.append(f"seed {seed}: {error}")
    assert len(refusals) <= 0.05 * TRIALS, refusals
