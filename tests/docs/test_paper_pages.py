"""The pages on the paper and on analysis cite what exists, and the examples do as they say."""

import ast
import re
from pathlib import Path

import pytest

import phasetree
from phasetree.scenario.resolve import resolve
from phasetree.studies.paper.cases import Case, Family
from phasetree.views.paper.folder import FIGURES

ROOT = Path(__file__).parents[2]
PAPER = (ROOT / "docs/theory/paper.md").read_text()
ANALYSIS = (ROOT / "docs/reference/analysis.md").read_text()


def defined_in(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    return {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def test_every_function_and_test_that_the_page_cites_exists():
    code = re.findall(r"`([\w/]+\.py)(?::(\w+))?`", PAPER)
    cited_tests = set(re.findall(r"`(test_\w+)`", PAPER))
    assert len(code) > 30
    assert len(cited_tests) > 20
    for file, name in code:
        assert (ROOT / file).exists()
        assert not name or name in defined_in(ROOT / file), f"{file} has no {name}"
    files = (ROOT / "tests").rglob("test_*.py")
    assert cited_tests - set().union(*map(defined_in, files)) == set()


def test_the_page_maps_every_result_and_figure():
    counts = {"Lemma": 10, "Proposition": 4, "Theorem": 3, "Corollary": 2, "Figure": 6}
    for kind, count in counts.items():
        for number in range(1, count + 1):
            assert re.search(rf"^\|[^|]*{kind} {number}\b", PAPER, re.MULTILINE), (kind, number)
    for name in FIGURES:
        assert f"`{re.sub(r'^.+-', 'CASE-', name)}`" in PAPER


def test_the_page_on_analysis_runs_and_names_every_bound():
    names = {}
    for example in re.findall(r"```python\n(.*?)```", ANALYSIS, re.DOTALL):
        exec(example, names)
    for key in names["found"].to_dict()["bounds"]:
        assert f"`{key}`" in ANALYSIS


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("paper-ramp", Case(Family("first", "usual"), "ramp", 1)),
        ("paper-sign", Case(Family("first", "usual"), "sign", 1)),
        ("paper-printed", Case(Family("first", "printed"), "sign", 1)),
        ("paper-swing", Case(Family("second", "usual"), "sign", 1)),
    ],
)
def test_an_example_is_the_case_that_the_figures_show(name, case):
    example, shown = resolve(phasetree.read_scenario(name)), resolve(case.scenario())
    assert example.oscillators == shown.oscillators
    assert example.coupling == shown.coupling
    assert example.network.tree == shown.network.tree


@pytest.mark.parametrize(
    ("name", "changes", "exact"),
    [
        ("paper-sign", {}, True),
        ("paper-sign", {"network.shape": "path"}, False),
        ("paper-swing", {}, True),
        ("paper-printed", {}, False),
        ("paper-printed", {"coupling.kappa": 12000}, True),
        ("paper-cycle", {}, False),
        ("paper-cycle", {"network.tree": "fixed"}, True),
        ("paper-kuramoto", {}, False),
        ("paper-kuramoto", {"coupling.sigma": "ramp"}, True),
    ],
)
def test_an_example_answers_its_question(name, changes, exact):
    run = phasetree.run(name, "ideal", changes=changes)
    assert (run.spread[run.time >= 1].max() < 1e-8) == exact
