"""The files under deploy/, as far as they can be checked with no Docker engine and no systemd."""

import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import yaml
from deployments import free_port

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def test_the_image_gets_all_that_the_wheel_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    text = (DEPLOY / "Dockerfile").read_text()
    copied = {name for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for name in line.split()}
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied == {"pyproject.toml", "hatch_build.py", project["project"]["readme"], *packages}
    assert copied == set(
        re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    )
    extras = re.search(r"/src\[(.*)\]", text)[1].split(",")
    assert set(extras) <= set(project["project"]["optional-dependencies"])


def test_compose_publishes_nothing_and_gives_dask_options_that_it_knows():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    services = compose["services"]
    assert compose["networks"]["lab"]["internal"]
    assert not [name for name, service in services.items() if "ports" in service]
    lines = {
        "scheduler": services["scheduler"]["command"],
        "worker": services["worker"]["command"][-1],
    }
    for name, line in lines.items():
        words = shlex.split(line)
        main = import_module(f"distributed.cli.dask_{name}").main
        options = main.make_context(name, words[words.index(name) + 1 :]).params
        assert options["host"]
        assert options["dashboard_address"].startswith("127.0.0.1:")


def test_the_units_command_line_runs(cli, tmp_path):
    unit = (DEPLOY / "phasetree-agent.service").read_text()
    line = re.search(r"^ExecStart=(.*)", unit, re.M)[1].replace("${STATE_DIRECTORY}", ".")
    Path("agent.toml").write_text(f'agent = 0\nlisten = "127.0.0.1:{free_port()}"')
    done = cli(*line.replace("/etc/phasetree/", "").split()[1:], "--duration", "20ms")
    assert (done.status, "hears nobody" in done.out) == (0, True), done.err
    assert (tmp_path / "incarnation").exists()
