"""One small file for each way in which a reader could guess wrong, through `phasetree check`."""

import json
import math
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from phasetree.formats import read_network
from phasetree.recording.source import read_scenario
from phasetree.scenario.resolve import resolve

CASES = Path(__file__).parent / "cases"
MS = 1_000_000

NETWORKS = {
    "ends-fbus-rateA.csv": ("1-2 2-3 3-4", '"fbus" and "tbus"'),
    "ends-bus1-b1.csv": ("1-2 2-3 3-4", '"bus1" and "bus2"'),
    "ends-from-lat.csv": ("Oslo-Bergen Bergen-Bodo Bodo-Alta", '"from_node" and "to_node"'),
    "ends-from-kv.csv": ("1-2 2-3 3-4 4-5", '"from_bus" and "to_bus"'),
    "semicolon-in-cells.csv": ("A-B B-C C-D", '"from" and "to"'),
    "semicolon-in-geometry.csv": ("1-2 2-3 3-4", '"v_id_1" and "v_id_2"'),
    "bus-and-line-sheets.xlsx": ("1-2 2-3 3-4 4-1 1-3", '"Line"'),
    "out-of-service.csv": ("1-2 2-3", "1 link that .* out of service"),
    "incidence.csv": ("0-1 1-2 2-3", "rows as the nodes"),
    "admittance.csv": ("0-1 0-2", "0 to 2"),
    "matrix-matlab.m": ("0-1 0-3 1-2 2-3", 'variable "A"'),
    "matrix.json": ("0-1 1-2", "0 to 2"),
    "tuple-nodes.edgelist": ("(0, 0)-(1, 0) (0, 0)-(0, 1) (0, 1)-(1, 1) (1, 0)-(1, 1)", "1 and 2"),
    "names-differ-in-case.csv": ("OSLO-Bergen Bergen-Alta Alta-Oslo", 'only in case.*"OSLO"'),
    "sndlib.txt": ("Aa-Bb Bb-Cc", ""),
    "two-directions.csv": ("a-b b-c", "each direction keeps.*links.delay.attribute"),
    "directed.gml": ("0-1", "each direction keeps"),
    "round-trips.csv": ("a-b b-c", '"rtt_ms" is not used'),
    "blank-delay.csv": ("a-b b-c", ""),
}
TRACES = {
    "lost-status.csv": (3, 1, 22),
    "lost-success.csv": (3, 1, 22),
    "lost-powershell.csv": (3, 1, 22),
    "log-powershell.txt": (3, 1, 22),
    "log-fping.txt": (4, 1, 22.5),
    "log-irtt.txt": (4, 1, (20.1 + 21.1 + 0.98 + 1200) / 4),
}
# What the refusal says, and the mean round trip once its first hint is followed.
HINTED = {
    "two-hosts.csv": ('the column "host" has 2 hosts', 2),
    "log-avg-ping.csv": ("table of delays", (18.4 + 19.1 + 23.7) / 3),
    "log-rtt-stats.csv": ("rtt_avg", (6.2 + 6.4 + 6.1) / 3),
}
REFUSED = {
    "log-mtr.txt": "a report of mtr",
    "log-ptp4l.log": "ptp4l",
    "typed-True.toml": "Write `true`",
    "typed-fault-duration.toml": "`until`",
    "typed-single-brackets.toml": "[[fault]]",
}
WARNED = {
    "typed-delay-20.toml": ("seconds", '"20ms"'),
    "typed-degrade-100.toml": ("seconds", '"100ms"'),
    "typed-degrees.toml": ("radians", '"300deg"'),
    "typed-tolerance-5.toml": ("radians", '"5deg"'),
    "typed-loss-1.toml": ("share", '"1%"'),
}


def test_every_file_is_tested():
    named = {*NETWORKS, *TRACES, *HINTED, *REFUSED, *WARNED}
    assert {p.name for p in CASES.iterdir()} == named | {"directed.toml", "typed-millihertz.toml"}


@pytest.mark.parametrize("name", NETWORKS)
def test_networks(cli, name):
    expected, note = NETWORKS[name]
    found = read_network(CASES / name)
    assert " ".join(f"{found.names[a]}-{found.names[b]}" for a, b in found.edges) == expected
    facts = json.loads(cli("check", CASES / name, "--json").out)
    assert (facts["links"], facts["components"]) == (len(found.edges), 1)
    assert re.search(note, " ".join(facts["notes"]))


@pytest.mark.parametrize("name", TRACES)
def test_traces(cli, name):
    trace = json.loads(cli("check", CASES / name, "--json").out)["trace"]
    assert (trace["replies"], trace["lost"], trace["mean_rtt"] * 1e3) == pytest.approx(TRACES[name])


@pytest.mark.parametrize("name", HINTED)
def test_following_the_hint_works(cli, name):
    words, mean_ms = HINTED[name]
    refused = cli("check", CASES / name)
    assert refused.status == 2 and words in refused.err and "`columns`" not in refused.err
    flag = shlex.split(re.search(r"--set '.*'", refused.err)[0])
    trace = json.loads(cli("check", CASES / name, *flag, "--json").out)["trace"]
    assert trace["mean_rtt"] * 1e3 == pytest.approx(mean_ms)


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(cli, name):
    refused = cli("check", CASES / name)
    assert refused.status == 2 and REFUSED[name] in refused.err and "columns" not in refused.err


@pytest.mark.parametrize("name", WARNED)
def test_a_bare_number_is_doubted(cli, name):
    warnings = json.loads(cli("check", CASES / name, "--json").out)["warnings"]
    assert all(words in warnings[0] for words in WARNED[name])


def test_run_warns_too(cli):
    done = cli("run", CASES / "typed-tolerance-5.toml", "--engine", "virtual", "--json")
    assert '"5deg"' in done.err


def test_millihertz():
    found = resolve(read_scenario(CASES / "typed-millihertz.toml"))
    assert found.oscillators.omega[0] == pytest.approx(0.05 * math.tau)


def directions(source):
    """Each direction's delay in ms and loss, which the stored form of the scenario must keep."""
    first = resolve(read_scenario(source))
    again = resolve(read_scenario(tomllib.loads(first.scenario.to_toml())))
    assert again.links.special == first.links.special
    names = first.network.names
    return {
        names[a] + names[b]: (link.delay_ns / MS, link.loss)
        for (a, b), link in first.links.special.items()
    }


def on(name, **delay):
    return {"network": {"file": CASES / name}, "links": {"delay": delay}}


def test_each_direction_keeps_its_delay_and_loss():
    assert directions(CASES / "directed.toml") == {"01": (10, 0), "10": (90, 0.2)}
    both = {"ab": (5, 0), "ba": (50, 0), "bc": (5, 0), "cb": (80, 0)}
    assert directions(on("two-directions.csv", attribute="delay_ms")) == both
    one = {"between": ["c", "b"], "delay": {"attribute": "delay_ms"}}
    scenario = {"network": {"file": CASES / "two-directions.csv"}, "link": [one]}
    assert directions(scenario) == {"bc": (5, 0), "cb": (80, 0)}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (",a,b\na,0,5\nb,50,0\n", {"attribute": "weight", "unit": "ms"}),
        (",a,b\na,0,10\nb,100,0\n", {"attribute": "weight", "unit": "ms", "round_trip": True}),
        ("from,to,up_ms,down_ms\na,b,5,50\n", {"attribute": "up_ms", "reverse": "down_ms"}),
        ("from,to,rtt_ms\na,b,5\nb,a,50\n", {"attribute": "rtt", "round_trip": False}),
        ("from,to,d_ms\nb,a,50\na,b,5\na,b,7\n", {"attribute": "d"}),
        (
            '[{"from":"a","to":"b","d":"5ms"},{"from":"b","to":"a","d":"50ms"}]',
            {"attribute": "d"},
        ),
    ],
)
def test_other_ways_to_give_two_directions(saved, text, keys):
    assert directions(on(saved(text), **keys)) == {"ab": (5, 0), "ba": (50, 0)}


def test_parallel_links_of_an_undirected_file_are_no_directions(saved):
    file = saved('graph [ edge [ source a target b d "5ms" ] edge [ source b target a d "9ms" ] ]')
    assert directions(on(file, attribute="d")) == {"ab": (5, 0), "ba": (5, 0)}
    assert "Parallel links differ" in resolve(read_scenario(on(file, attribute="d"))).notes[-1]


def test_round_trips_are_halved(saved):
    scenario = on("round-trips.csv", attribute="rtt_ms")
    assert directions(scenario) == {"ab": (10, 0), "ba": (11, 0), "bc": (15, 0), "cb": (15, 0)}
    assert any("round trips" in note for note in resolve(read_scenario(scenario)).notes)
    blank = on(saved("from,to,rtt_ms\na,b,\nb,c,8\n"), attribute="rtt_ms", default="3ms")
    assert directions(blank)["ab"] == (3, 0)


def test_a_blank_delay_names_its_key(cli):
    command = ["check", CASES / "blank-delay.csv", "--set", "links.delay.attribute=delay_ms"]
    assert "--set 'links.delay.default=…'" in cli(*command).err
    assert "delay 1 to 4 ms" in cli(*command, "--set", "links.delay.default=1ms").out
