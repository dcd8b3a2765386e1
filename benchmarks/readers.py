"""Time and memory of each file reader, at a large usual size and at ten times that.

    python benchmarks/readers.py [FILE ...]

Each file is read in a fresh process, three times. The figures are the median CPU time and the
growth of peak memory, both after the imports. Network files that you name are measured as well.
"""

import json
import math
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def ends(nodes):
    """A ring with chords: one and a half links to a node."""
    ring = [(n, (n + 1) % nodes) for n in range(nodes)]
    return ring + [(n, (n + 7) % nodes) for n in range(0, nodes, 2)]


def write(path, size):
    import networkx as nx
    import numpy as np
    import openpyxl

    graph = nx.Graph()
    graph.add_nodes_from((n, {"Latitude": n % 90, "Longitude": n % 179}) for n in range(size))
    graph.add_edges_from(ends(size), delay_ms=1.5)
    rows = [("from", "to", "delay_ms"), *((a, b, 1.5) for a, b in ends(size))]
    side = math.isqrt(100 * size)
    match path.name:
        case "net.graphml":
            nx.write_graphml(graph, path)
        case "net.gml":
            nx.write_gml(graph, path)
        case "net.json":
            path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))
        case "edges.csv":
            path.write_text("".join(f"{a},{b},{delay}\n" for a, b, delay in rows))
        case "edges.xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        case "matrix.csv":
            np.savetxt(path, nx.to_numpy_array(nx.Graph(ends(side))), "%d", ",")
        case "matrix.npy":
            np.save(path, nx.to_numpy_array(nx.Graph(ends(side))))
        case "case.m":
            buses = "".join(f"{n + 1} 1 9 3 0 0 1 1 0 230 1 1.1 0.9;\n" for n in range(size))
            lines = "".join(f"{a + 1} {b + 1} 0.01 0.1 0 0 0 0 0 0 1;\n" for a, b in ends(size))
            path.write_text(
                f"mpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{lines}];"
            )
        case "ping.trace":
            reply = "64 bytes from 192.0.2.1: icmp_seq={} ttl=57 time=20.5 ms\n"
            path.write_text("".join(reply.format(n % 2**16) for n in range(size)))
        case "table.trace":
            path.write_text("t,rtt_ms\n" + "".join(f"{n / 10},20.5\n" for n in range(size)))


def peak_mb():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's getrusage would count the parent's memory from before the exec.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def read_once(path):
    import openpyxl  # noqa: F401

    from phasetree.formats import detect, read_network, read_trace  # noqa: F401
    from phasetree.formats.grids import matpower  # noqa: F401

    memory, start = peak_mb(), time.process_time()
    (read_trace if path.suffix == ".trace" else read_network)(path)
    print(time.process_time() - start, peak_mb() - memory)


def measure(path):
    command = [sys.executable, __file__, "--once", path]
    runs = [map(float, subprocess.check_output(command).split()) for _ in range(3)]
    seconds, megabytes = map(statistics.median, zip(*runs, strict=True))
    return f"{path.stat().st_size / 1e6:6.2f} MB file {seconds:5.2f} s {megabytes:4.0f} MB"


def main():
    if sys.argv[1:2] == ["--once"]:
        read_once(Path(sys.argv[2]))
        return
    names = "net.graphml net.gml net.json edges.csv edges.xlsx matrix.csv matrix.npy case.m"
    print("5,000 and 50,000 nodes or probes; matrices of 0.5 and 5 million cells")
    with tempfile.TemporaryDirectory() as folder:
        for name in [*names.split(), "ping.trace", "table.trace"]:
            figures = []
            for size in (5_000, 50_000):
                write(Path(folder, name), size)
                figures.append(measure(Path(folder, name)))
            print(f"{name:12}", " | ".join(figures), flush=True)
    for name in sys.argv[1:]:
        print(Path(name).name, measure(Path(name)))


if __name__ == "__main__":
    main()
