"""Taking rounds several at once, patch by patch, must change nothing."""

import numpy as np
import pytest

import phasetree
from phasetree.engines import tiling, virtual


@pytest.mark.parametrize("shape", ["binary", "ring", "grid", "random"])
@pytest.mark.parametrize("compensate", [False, True])
def test_leaps_give_the_same_run_as_rounds(shape, compensate, monkeypatch, tmp_path):
    scenario = phasetree.Scenario(
        duration=1.53,
        rate=100,
        network={"shape": shape, "agents": 36},
        coupling={"kappa": 4, "compensate": compensate},
        links={"delay": "8ms", "jitter": "8ms", "loss": "5%", "duplicate": "5%"},
        fault=[
            {"kind": "kill", "agent": 0, "at": 0.27, "until": 0.6},
            {"kind": "pause", "agent": 7, "at": 0.9, "until": 0.95},
            {"kind": "phase", "agent": 20, "at": 1.234, "step": 3},
        ],
    )
    plain = phasetree.run(scenario, "virtual", out=tmp_path / "plain")
    monkeypatch.setattr(virtual, "CACHED_AGENTS", 0)
    monkeypatch.setattr(tiling, "PATCH_AGENTS", 4)
    tiled = phasetree.run(scenario, "virtual", out=tmp_path / "tiled")
    np.testing.assert_array_equal(tiled.theta, plain.theta)
    assert tiled.events == plain.events
    assert tiled.summary["latency"] == plain.summary["latency"]


def test_most_of_a_tree_runs_ahead():
    agents = 2000
    near = [
        [n for n in ((a - 1) // 2, 2 * a + 1, 2 * a + 2) if 0 <= n < agents] for a in range(agents)
    ]
    places = {work: place for place, work in enumerate(tiling.tiled_order(near, 10))}
    assert len(places) == 10 * agents
    gaps = [places[n + 1, agent] - places[n, agent] for agent in range(agents) for n in range(9)]
    assert np.median(gaps) < agents / 10
