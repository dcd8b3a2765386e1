"""What a report holds, read back from its file."""

import json
import math
import tracemalloc
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from report_data import runs_in, text_of

import phasetree
from phasetree.api.runs import report
from phasetree.views.report import contents
from phasetree.views.report.conditions import COUPLED, CUT, DEGRADED, DOWN, PAUSED, ROOT
from phasetree.views.report.lateness import Lateness

PAIR = {"network": {"shape": "path", "agents": 2}, "duration": 1, "rate": 50}


def reported(scenario, engine="virtual"):
    run = phasetree.run(scenario, engine)
    return run, runs_in(report(run))[0]


def moment(drawn, time):
    film = drawn["film"]
    row = np.searchsorted(film["time"], time)
    return [film[key].reshape(len(film["time"]), -1)[row].tolist() for key in ("agents", "links")]


def test_the_command_prints_only_the_path(cli):
    phasetree.run(PAIR, "virtual", "first")
    assert cli("report", "first")[:2] == (0, "first/report.html\n")
    assert json.loads(cli("report", "first", "--out", "a.html", "--json").out) == {
        "report": "a.html"
    }


def test_bad_input_is_refused_and_nothing_is_lost(cli, tmp_path):
    phasetree.run(PAIR, "virtual", "first")
    (tmp_path / "empty").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for arguments, cause in [
        (["empty"], "is not a recording"),
        (["first", "missing"], "no such folder"),
        (["first", "--out", "first/recording.json"], "must end in .html"),
        (["first", "--out", "no/where.html"], "cannot write no/where.html"),
        (["first"] * 13, "1 to 12 runs"),
    ]:
        done = cli("report", *arguments)
        assert (done.status, done.out) == (2, "")
        assert cause in done.err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before

    header = tmp_path / "first/recording.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"format": 99}))
    done = cli("report", "first")
    assert done.status == 2
    assert "format 99" in done.err


@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_recording_that_was_cut_short_gets_a_report(kept):
    run = phasetree.run(PAIR | {"duration": 10}, "virtual")
    journal = run.path / "journal/agents.frames"
    journal.write_bytes(journal.read_bytes()[: int(kept * journal.stat().st_size)])
    path = report(run.path)
    assert "Incomplete" in text_of(path)
    end = runs_in(path)[0]["end"]
    assert 0 < end < 10 if kept else end == 0


def test_curves_are_those_of_two_equal_oscillators():
    # m' = -2κm, and V = m²/2.
    start = {"oscillators": {"omega": 0, "phase": [0, 1]}, "coupling": {"kappa": 1}, "rate": 2000}
    _, drawn = reported(PAIR | start)
    for curve, law in [
        (drawn["spread"], lambda t: np.exp(-2 * t)),
        (drawn["largestError"], lambda t: np.exp(-2 * t)),
        (drawn["edges"][0], lambda t: np.exp(-2 * t)),
        (drawn["lyapunov"], lambda t: np.exp(-4 * t) / 2),
    ]:
        time, value = curve["time"][5:], curve["value"][5:]
        assert time[-1] == 1
        np.testing.assert_allclose(value, law(time), rtol=0.02)


def test_a_long_run_keeps_a_peak_that_lasts_one_sample():
    steps = [
        {"kind": "phase", "agent": 1, "at": at, "step": step}
        for at, step in [(77.7755, 2), (77.7765, -2)]
    ]
    calm = {
        "oscillators": {"omega": 0, "phase": 0},
        "duration": 120,
        "sample_rate": 1000,
        "rate": 2,
    }
    _, drawn = reported(PAIR | calm | {"fault": steps, "coupling": {"kappa": 0.1}})
    assert len(drawn["spread"]["time"]) < 5000
    for curve in drawn["spread"], drawn["edges"][0], drawn["phases"]["recorded"][1]:
        peak = np.nanargmax(curve["value"])
        assert (curve["time"][peak], curve["value"][peak]) == pytest.approx((77.776, 2))
    assert drawn["film"]["spread"].max() == pytest.approx(2)


@pytest.mark.parametrize("sample_rate", [100, 3000])
def test_no_line_of_a_phase_crosses_a_wrap_or_a_restart(sample_rate):
    omega = [9.0, -3.0, 30.0]
    _, drawn = reported(
        {
            "network": {"shape": "path", "agents": 3},
            "oscillators": {"omega": omega},
            "coupling": {"kappa": 0},
            "duration": 4,
            "rate": 20,
            "sample_rate": sample_rate,
            "fault": [{"kind": "kill", "agent": 0, "at": 2.0001, "until": 2.0002}],
        }
    )
    for view, frame in ("recorded", 0), ("relative", np.mean(omega)):
        for curve, speed in zip(drawn["phases"][view], omega, strict=True):
            steps, spans = np.diff(curve["value"]), np.diff(curve["time"])
            joined = ~np.isnan(steps)
            assert joined.mean() > 0.8
            assert not joined.all()
            # In the one step that the restart takes, the frame follows the other two agents.
            np.testing.assert_allclose(steps[joined], (speed - frame) * spans[joined], atol=0.02)


def test_the_network_shows_each_fault_and_the_tree_round_it():
    _, drawn = reported(
        {
            "network": {"edges": [[0, 1], [0, 2], [1, 2]]},
            "duration": 8,
            "rate": 50,
            "fault": [
                {"kind": "cut", "link": [0, 1], "at": 1, "until": 2},
                {"kind": "degrade", "link": [0, 1], "delay": "10ms", "at": 2, "until": 3},
                {"kind": "pause", "agent": 2, "at": 3, "until": 4},
                {"kind": "kill", "agent": 0, "at": 6},
            ],
        }
    )
    assert moment(drawn, 0.9) == [[ROOT, 0, 0], [COUPLED, COUPLED, 0]]
    assert moment(drawn, 1.05)[1] == [COUPLED | CUT, COUPLED, 0]
    assert moment(drawn, 1.9)[1] == [CUT, COUPLED, COUPLED]
    assert moment(drawn, 2.9)[1][0] & (CUT | DEGRADED) == DEGRADED
    agents, links = moment(drawn, 3.9)
    assert ([state & PAUSED for state in agents], links) == ([0, 0, PAUSED], [COUPLED, 0, 0])
    agents, links = moment(drawn, 7.9)
    assert (agents[0], sorted(agents[1:]), links) == (DOWN, [0, ROOT], [0, 0, COUPLED])

    cut = drawn["faults"][0]
    assert (cut["at"], cut["ends"]) == (1, False)
    assert 1 < cut["detected"] <= cut["repaired"] < 1.9


def test_links_show_what_was_asked_for_with_the_faults_and_what_was_seen():
    slow = {
        "kind": "degrade",
        "link": [0, 1],
        "one_way": True,
        "delay": "40ms",
        "loss": "50%",
        "at": 5,
    }
    _, drawn = reported(
        PAIR | {"duration": 10, "rate": 200, "links": {"delay": "10ms"}, "fault": [slow]}
    )
    links = drawn["links"]
    assert links["names"] == ["0 → 1", "1 → 0"]
    # Of the messages that arrive, two in three are from before the fault.
    assert links["delay"] == pytest.approx([(2 * 10 + 40) / 3, 10])
    assert links["latency"] == pytest.approx(links["delay"], rel=0.05)
    assert (links["least"].tolist(), links["most"].tolist()) == ([10, 10], [40, 10])
    assert links["lossAsked"] == pytest.approx([25, 0])
    assert links["loss"] == pytest.approx([25, 0], abs=3)


def test_late_ticks_keep_their_worst_moment_and_agent():
    window_ns = 200_000_000
    lateness = Lateness(2, 5000 * window_ns, 1)
    for window in range(5000):
        times = {"since_ns": window * window_ns, "until_ns": (window + 1) * window_ns}
        late = 30 * (window == 1234)
        counts = [
            {"agent": 0, "late": 0, "ticks": 40},
            {"agent": 1, "late": late, "ticks": 40 - late},
        ]
        lateness.see(Fields(reports=[Fields(**times, **count) for count in counts]))
    time, percent = lateness.curve()
    assert (time[percent.argmax()], percent.max()) == (246, 100 * 30 / 80)
    assert lateness.worst_agent() == (1, pytest.approx(100 * 30 / (5000 * 40)))


def test_runs_are_told_apart_by_name_and_by_what_differs(tmp_path):
    runs = [
        phasetree.run(PAIR, "virtual", tmp_path / side / "run", changes={"coupling.kappa": kappa})
        for side, kappa in [("a", 1.25), ("b", 3.75)]
    ]
    path = report(*runs)
    assert [run["name"] for run in runs_in(path)] == ["a/run", "b/run"]
    table = text_of(path).partition("</table>")[0]
    assert all(words in table for words in ("coupling.kappa", ">1.25<", ">3.75<"))
    assert "duration" not in table
    assert str(tmp_path) not in path.read_text("utf-8")


def test_a_thousand_agents_stay_under_15_mb():
    # Phases that never settle are the ones that deflate least.
    run = phasetree.run(
        {
            "network": {"shape": "random", "agents": 1000},
            "oscillators": {"omega": {"uniform": [-300, 300]}, "phase": "random"},
            "coupling": {"kappa": 0.1},
            "duration": 6,
            "rate": 1,
        },
        "virtual",
    )
    path = report(run)
    assert path.stat().st_size < 15e6
    drawn = runs_in(path)[0]
    assert len(drawn["scene"]["names"]) == 1000
    band = drawn["phases"]["band"]
    assert band["high"]["value"].min() - band["low"]["value"].max() > 1.9 * math.pi


def test_a_network_too_large_to_draw_keeps_its_tree_and_says_what_is_left_out(monkeypatch):
    run = phasetree.run(PAIR | {"network": {"shape": "complete", "agents": 8}}, "virtual")
    monkeypatch.setattr(contents, "MOST_LINKS_DRAWN", 7)
    path = report(run)
    assert moment(runs_in(path)[0], 1)[1] == [COUPLED] * 7
    assert "21 links, the least used, are not drawn" in text_of(path)
    monkeypatch.setattr(contents, "MOST_AGENTS_DRAWN", 3)
    path = report(run)
    assert moment(runs_in(path)[0], 1) == [[ROOT, 0, 0], [COUPLED] * 2]
    assert "Only the first 3 agents" in text_of(path)


@pytest.mark.slow
def test_memory_and_size_do_not_grow_with_the_length_of_a_run():
    peaks, sizes = [], []
    for duration in 100, 1000:
        scenario = {"network": {"shape": "ring", "agents": 20}, "duration": duration, "rate": 5}
        run = phasetree.run(scenario | {"coupling": {"kappa": 0.2}}, "virtual")
        tracemalloc.start()
        sizes.append(report(run).stat().st_size)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    assert sizes[1] < 1.1 * sizes[0]
