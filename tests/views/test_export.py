import csv
import errno
import json
import math
import shutil
import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import phasetree
from phasetree.recording import reader
from phasetree.views.export import delimited, files, matfile

NAMES = ["=1+1", "<b>x</b>", "$x$", "[red]", 'a,"b"\nc', "Zürich 東京", "@🙂", "-1", "'=x", "a;=2"]
IN_CSV = ["'=1+1", *NAMES[1:6], "'@🙂", "-1", "''=x", "a;=2"]
TABLES = ("samples", "events", "links", "measures")


@pytest.fixture(scope="module")
def run():
    """A path of awkward names, of which the last is dead from 1 s to 2 s."""
    scenario = {
        "duration": 3,
        "rate": 50,
        "sample_rate": 10,
        "network": {"edges": list(pairwise(NAMES)), "tree": "fixed"},
        "oscillators": {"omega": 5},
        "links": {"delay": "20ms"},
        "fault": [{"kind": "kill", "agent": NAMES[-1], "at": 0.95, "until": 1.95}],
    }
    return phasetree.run(scenario, "virtual")


def rows_in(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def texts(cells):
    return ["".join(cell) for cell in cells.ravel()]


def test_csv_has_a_row_for_each_sample_and_running_agent(cli, run, tmp_path):
    assert cli("export", run.path, "out.csv").status == 0
    rows = rows_in(tmp_path / "out.csv")
    assert list(rows[0])[:6] == [
        "time", "agent", "theta", "parent", "incarnation", "parent_incarnation"
    ]  # fmt: skip
    assert len(rows) == 31 * 10 - 10
    assert [row["agent"] for row in rows[:10]] == IN_CSV
    assert [row["parent"] for row in rows[:10]] == ["", *IN_CSV[:-1]]
    assert [row["parent_incarnation"] for row in rows[:2]] == ["", "0"]
    assert [float(row["theta"]) for row in rows] == run.theta[~np.isnan(run.theta)].tolist()
    last = [(float(row["time"]), row["incarnation"]) for row in rows if row["agent"] == NAMES[-1]]
    assert last == [(n / 10, str(int(n >= 20))) for n in range(31) if not 10 <= n < 20]


@pytest.mark.parametrize("start", ["=", "+", "-", "@", "\t", "\r", " =", "\n=", "＝"])
def test_no_cell_starts_as_a_formula(start):
    ((read,),) = csv.reader([delimited.cell(f"{start}SUM(1,2)")])
    assert read == f"'{start}SUM(1,2)"


def test_events_count_jumps_and_name_faults(cli, run, tmp_path):
    assert cli("export", run.path, "out.csv", "--events").status == 0
    rows = rows_in(tmp_path / "out.csv")
    assert [(float(r["time"]), r["kind"], int(r["j"])) for r in rows] == [
        (event.time, event.kind, event.j) for event in run.events
    ]
    assert int(rows[-1]["j"]) == sum(r["kind"] in ("wrap", "edge_jump") for r in rows) > 10
    (fault,) = (row for row in rows if row["kind"] == "fault")
    assert (fault["time"], fault["detail"]) == ("0.95", f"kill {NAMES[-1]}")


def test_links_give_the_latency_asked_for_and_seen(run):
    links = run.to_dataframe("links")
    assert len(links) == 18
    assert (links.delay_asked == 0.02).all()
    assert links.latency_median.tolist() == [0.02] * 18


@pytest.mark.parametrize("table", TABLES)
def test_every_format_holds_the_same_table(run, tmp_path, table):
    frame = run.to_dataframe(table)
    pd.testing.assert_frame_equal(pd.read_parquet(run.export(tmp_path / "t.parquet", table)), frame)
    numbers = frame.select_dtypes("number")
    read = pd.read_csv(run.export(tmp_path / "t.CSV", table))
    np.testing.assert_allclose(read[numbers.columns], numbers, rtol=1e-12)
    if table != "samples":
        mat = loadmat(phasetree.export(run.path, tmp_path / "t.mat", table))
        for column in frame:
            if column in numbers:
                np.testing.assert_array_equal(mat[column], frame[[column]])
            else:
                assert texts(mat[column]) == frame[column].fillna("").tolist()


def hybrid_arc(run, tmp_path):
    """The .mat file, once it is known to be on a hybrid time domain and to hold every sample."""
    mat = loadmat(run.export(tmp_path / "run.mat"))
    t, j = mat["t"][:, 0], mat["j"][:, 0]
    assert mat["x"].shape == (len(t), len(run.agents))
    assert mat["q"].shape == (len(t), len(mat["edges"]))
    flows, jumps = (np.diff(t) > 0) & (np.diff(j) == 0), (np.diff(t) == 0) & (np.diff(j) == 1)
    assert (flows | jumps).all()
    assert (t[0], j[0]) == (0, 0)
    at_samples = np.searchsorted(t, run.time, side="right") - 1
    np.testing.assert_allclose(mat["x"][at_samples], run.theta, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(mat["theta"], run.theta)
    assert texts(mat["agents"]) == run.agents
    return mat, np.flatnonzero(jumps)


def test_mat_is_a_hybrid_arc_through_a_kill(run, tmp_path, monkeypatch):
    monkeypatch.setattr(matfile, "VALUES_AT_ONCE", 70)
    monkeypatch.setattr(reader, "VALUES_PER_BLOCK", 40)
    mat, jumps = hybrid_arc(run, tmp_path)
    assert mat["edges"].tolist() == [[n, n + 1] for n in range(1, 10)]
    dead = (mat["t"][:, 0] >= 1) & (mat["t"][:, 0] < 1.95)
    assert np.isnan(mat["q"][dead, -1]).all()
    # A wrap moves one phase by a turn, and leaves every mismatch as it was.
    mismatch = np.diff(mat["x"]) + math.tau * mat["q"]
    moved = np.nansum(np.abs(mat["x"][jumps + 1] - mat["x"][jumps]), axis=1)
    wraps = jumps[moved > 1]
    assert len(wraps) > 10
    np.testing.assert_allclose(moved[moved > 1], math.tau)
    np.testing.assert_allclose(mismatch[wraps + 1], mismatch[wraps], atol=1e-9)


@pytest.mark.parametrize(
    ("engine", "sample_rate"), [("ideal", 7), ("virtual", 7), ("virtual", 300)]
)
def test_mat_has_the_jumps_of_two_free_oscillators(tmp_path, engine, sample_rate):
    scenario = {
        "duration": 1,
        "rate": 100,
        "sample_rate": sample_rate,
        "network": {"edges": [[0, 1]], "tree": "fixed"},
        "oscillators": {"omega": [0, 100], "phase": 0},
        "coupling": {"kappa": 0},
    }
    mat, jumps = hybrid_arc(phasetree.run(scenario, engine), tmp_path)
    t, theta = mat["t"][:, 0], mat["x"][:, 1]
    np.testing.assert_allclose(np.exp(1j * theta), np.exp(100j * t), atol=1e-6)
    # θ and m both reach π + δ at these times, and an agent notices by its next tick.
    due = (1.25 * math.pi + math.tau * np.arange(16)) / 100
    wraps = theta[jumps + 1] != theta[jumps]
    for times in t[jumps[wraps]], t[jumps[~wraps]]:
        late = times - due
        assert late.min() > -1e-6
        assert late.max() < (1e-6 if engine == "ideal" else 0.01 + 1e-6)
    assert np.diff(mat["q"][:, 0])[jumps].tolist() == np.where(wraps, 1, -1).tolist()


@pytest.mark.parametrize("ending", files.FORMATS)
def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(matfile, "VALUES_AT_ONCE", 10_000)
    monkeypatch.setattr(files, "FEWEST_ROWS_PER_GROUP", 10_000)
    peaks = []
    for duration in (1, 20, 100):  # the first loads the modules
        scenario = {"duration": duration, "rate": 1, "network": {"shape": "path", "agents": 20},
                    "sample_rate": 50, "coupling": {"kappa": 0.1}}  # fmt: skip
        run = phasetree.run(scenario, "virtual")
        tracemalloc.start()
        run.export(tmp_path / f"run.{ending}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(
    ("trouble", "status"), [(OSError(errno.ENOSPC, "full"), 3), (KeyboardInterrupt(), 130)]
)
def test_a_failed_export_leaves_the_old_file(cli, run, tmp_path, monkeypatch, trouble, status):
    def write_half(file, batches):
        file.write(b"half")
        raise trouble

    (tmp_path / "out.csv").write_text("good")
    monkeypatch.setattr(files, "write_csv", write_half)
    assert cli("export", run.path, "out.csv").status == status
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "good")]


def test_a_run_too_large_for_mat_is_refused(cli, run, tmp_path, monkeypatch):
    monkeypatch.setattr(matfile, "MAX_VARIABLE_BYTES", 1000)
    done = cli("export", run.path, "out.mat")
    assert (done.status, ".parquet" in done.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("keep", [0, 0.5])
def test_a_run_that_was_cut_short_exports(cli, run, tmp_path, keep):
    shutil.copytree(run.path, tmp_path / "cut")
    for journal in (tmp_path / "cut/journal").iterdir():
        journal.write_bytes(journal.read_bytes()[: int(keep * journal.stat().st_size)])
    for name in ("out.mat", "out.parquet", "out.csv"):
        for flags in (["--events"], ["--links"], ["--measures"], []):
            done = cli("export", "cut", name, *flags, "--json")
            assert json.loads(done.out)["complete"] is False
    assert len(rows_in(tmp_path / "out.csv")) == len(pd.read_parquet("out.parquet")) < 300
    assert cli("plot", "cut", "out.svg", "--kind", "spread,relative,network").status == 0


@pytest.mark.parametrize("command", ["export", "plot"])
def test_bad_input_is_refused(cli, run, tmp_path, command):
    name = {"export": "out.csv", "plot": "out.png"}[command]
    shutil.copytree(run.path, tmp_path / "newer")
    header = tmp_path / "newer/recording.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"format": 99}))
    (tmp_path / f"folder-{name}").mkdir()
    flags = {"export": ["--events", "--links"], "plot": ["--kind", "spraed"]}[command]
    for arguments, words in (
        ([".", name], "not a recording"),
        (["newer", name], "upgrade"),
        ([run.path, "out.doc"], "must end in"),
        ([run.path, f"nowhere/{name}"], "no such folder"),
        ([run.path, f"folder-{name}"], "not an ordinary file"),
        ([run.path, name, *flags], "not both" if command == "export" else "'spread'"),
    ):
        done = cli(command, *arguments)
        assert (done.status, words in done.err) == (2, True), done.err
    assert len(list(tmp_path.iterdir())) == 2
