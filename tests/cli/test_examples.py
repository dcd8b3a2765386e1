import json
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from tools import program

import phasetree
from phasetree.scenario import shipped
from phasetree.scenario.resolve import resolve
from phasetree.scenario.schema import scenario_schema

RING = {"network": {"shape": "ring", "agents": 4}}


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(scenario_schema())


def engine_for(name):
    return "ideal" if name.startswith("paper") else "virtual"


def test_each_example_is_listed_with_its_question(cli):
    listed = json.loads(cli("examples", "--json").out)["examples"]
    assert listed[0]["name"] == "demo"
    assert len(listed) == len(list(shipped.FOLDER.glob("*.toml")))
    assert [example for example in listed if "?" not in example["description"]] == []
    words = " ".join(cli("examples").out.split())
    assert all(f"{example['name']} {example['description'][:20]}" in words for example in listed)


@pytest.mark.parametrize("name", shipped.names())
def test_a_copy_is_valid_and_runs_as_the_example_does(cli, validator, name):
    copy = json.loads(cli("examples", name, "--out", "mine", "--json").out)["out"]
    validator.validate(tomllib.loads(Path(copy).read_text()))
    run = phasetree.run(copy, "virtual", changes={"duration": 0.05, "expect": None})
    assert run.complete
    assert run.agents == resolve(phasetree.read_scenario(name)).network.names
    validator.validate(tomllib.loads((run.path / "scenario.toml").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped.names())
def test_each_example_meets_its_own_expectations(cli, name):
    assert cli("run", name, "--engine", engine_for(name)).status == 0


def test_copying_loses_nothing(cli, tmp_path):
    (tmp_path / "demo.toml").write_text("mine")
    assert "demo.toml exists" in cli("examples", "demo").err
    assert (tmp_path / "demo.toml").read_text() == "mine"
    assert cli("examples", "demo", "--overwrite").status == 0
    assert (tmp_path / "demo.toml").read_bytes() == (shipped.FOLDER / "demo.toml").read_bytes()
    assert "Did you mean 'demo'" in cli("examples", "dmeo").err
    assert cli("examples", "../examples/demo").status == 2
    assert cli("examples", "demo", "--out", "demo.toml/inner.toml").status == 2


def test_the_schema_is_printed_or_written(cli):
    schema = json.loads(cli("schema").out)
    Draft7Validator.check_schema(schema)
    assert cli("schema", "--out", "s.json").status == 0
    assert json.loads(Path("s.json").read_text()) == schema
    assert "gain" in schema["definitions"]["CouplingSection"]["properties"]["kappa"]["description"]


def test_init_takes_a_network_and_a_trace_together(cli, tmp_path):
    (tmp_path / "net.csv").write_text("from,to\na,b\nb,c\n")
    (tmp_path / "rtt.csv").write_text("n,late(ms)\n1,20\n2,22\n")
    trace = ("--set", "links.trace.file=rtt.csv", "--set", "links.trace.column=late(ms)")
    assert json.loads(cli("init", "net.csv", *trace, "--json").out)["agents"] == 3


def test_what_init_writes_is_valid(cli, validator):
    assert cli("init").status == 0
    validator.validate(tomllib.loads(Path("scenario.toml").read_text()))


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ({"coupling": {"kappa": "auto", "sigma": "sign", "delta": "pi/4"}}, True),
        ({"oscillators": {"phase": "spread", "omega": {"uniform": ["49Hz", "51Hz"]}}}, True),
        ({"links": {"delay": "20ms", "loss": 0.05}}, True),
        ({"coupling": {"kapa": 1}}, False),
        ({"coupling": {"q": 2}}, False),
        ({"network": {"shape": "blob", "agents": 3}}, False),
        ({"network": {"shape": "ring", "agents": 0}}, False),
        ({"network": {"edges": [[0, 1, 2]]}}, False),
        ({"fault": [{"at": 1}]}, False),
    ],
)
def test_the_schema_agrees_with_the_model(validator, keys, valid):
    assert validator.is_valid(RING | keys) == valid
    if valid:
        phasetree.Scenario(**RING | keys)
    else:
        with pytest.raises(phasetree.InputError):
            phasetree.Scenario(**RING | keys)


def test_bash_completes_commands_flags_examples_and_files(tmp_path):
    (tmp_path / "dense.toml").touch()
    asked = ["sw", "export --ev", "run de"]
    script = f"""
        PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH
        eval "$(phasetree --show-completion)"
        for line in {shlex.join(asked)}; do
            COMP_WORDS=(phasetree $line); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _phasetree_completion phasetree; echo "${{COMPREPLY[*]}}"
        done
    """
    done = subprocess.run(
        [program("bash"), "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    command, flag, scenario = done.stdout.splitlines()
    assert (command, flag) == ("sweep", "--events")
    assert {"demo", "dense.toml"} <= set(scenario.split())
    assert shipped.complete_scenario("./") == []  # so that the shell offers files
