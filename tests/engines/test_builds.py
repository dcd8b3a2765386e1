"""The compiled agent and the plain one record the same, to the last bit.

`make test-compiled` runs this. As a script, it prints what one build gives.
"""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import phasetree
from agents import build

pytestmark = pytest.mark.skipif(not build.is_compiled(), reason="needs `make compile`")

ROUGH = {"delay": "20ms", "jitter": "2ms", "loss": 0.05, "duplicate": 0.02, "reorder": 0.02}
CONDITIONS = {
    "rough": {"links": ROUGH | {"corrupt": 0.02}},
    "bursts": {"links": ROUGH | {"burst": 3, "distribution": "pareto", "correlation": 0.5}},
    "paced": {"links": ROUGH, "send_rate": 40, "stagger_ticks": True},
    "faults": {
        "links": ROUGH,
        "fault": [
            {"kind": "lie", "agent": 1, "at": 1, "until": 2, "offset": 0.5},
            {"kind": "clock", "agent": 2, "at": 0.5, "offset": 3, "drift": 0.001},
            {"kind": "pause", "agent": 3, "at": 1.2, "until": 2},
            {"kind": "kill", "agent": 0, "at": 2.2, "until": 2.6},
        ],
    },
}
LAWS = {law: {"law": law} for law in ("hybrid", "compensated", "mesh", "pi")}
LAWS["own clocks"] = {"law": "compensated", "clock": "estimated"}
CASES = {
    f"{law}, {name}": {"duration": 3, "rate": 100, "network": {"shape": "ring", "agents": 5}}
    | {"oscillators": {"omega": [1, 2, -3, 40, 5]}, "coupling": {"kappa": 3, **coupling}, **keys}
    for law, coupling in LAWS.items()
    for name, keys in CONDITIONS.items()
}


def digests(case):
    run = phasetree.run(CASES[case], "virtual")
    parts = {name: getattr(run, name).tobytes() for name in ("theta", "unwrapped", "parent")}
    parts["events"] = repr(run.events).encode()
    parts["links"] = repr([run.summary["messages"], run.summary["latency"]]).encode()
    return {name: hashlib.sha256(data).hexdigest() for name, data in parts.items()}


def test_both_builds_record_the_same():
    env = os.environ | {build.PLAIN_SWITCH: "1"}
    theirs, plain = json.loads(subprocess.check_output([sys.executable, Path(__file__)], env=env))
    assert theirs == "plain Python"
    assert {case: digests(case) for case in CASES} == plain


def test_both_builds_have_the_same_help_for_each_public_name():
    code = "import phasetree as p; print(ascii([getattr(p, name).__doc__ for name in p.__all__]))"
    compiled, plain = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | switch)
        for switch in ({}, {build.PLAIN_SWITCH: "1"})
    )
    assert compiled == plain


if __name__ == "__main__":
    print(json.dumps([build.description(), {case: digests(case) for case in CASES}]))
