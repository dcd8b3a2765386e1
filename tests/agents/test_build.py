"""Compiled modules are used only while they are those of the source."""

import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import pytest

from agents import build

STAMP = "from agents.build import *; (FOLDER / STAMP).write_text(fingerprint())"
ORIGIN = "import importlib.util; print(importlib.util.find_spec('agents.node').origin)"


@pytest.fixture
def python(tmp_path):
    """Runs code beside a copy of the package, in which an empty file stands for a compiled one."""
    unwanted = shutil.ignore_patterns(build.FOLDER.name, "__pycache__")
    shutil.copytree(build.PACKAGE, tmp_path / "agents", ignore=unwanted)
    folder = tmp_path / "agents" / build.FOLDER.name / "agents"
    folder.mkdir(parents=True)
    (folder / f"node{EXTENSION_SUFFIXES[0]}").touch()

    def run(code, plain=""):
        env = os.environ | {build.PLAIN_SWITCH: plain}
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    run(STAMP)
    return run


@pytest.mark.parametrize("edited", ["node.py", "message.py", "laws/hybrid.py"])
def test_an_edit_puts_the_compiled_modules_out_of_use(python, tmp_path, edited):
    assert python(ORIGIN).endswith(EXTENSION_SUFFIXES[0])
    with (tmp_path / "agents" / edited).open("a") as file:
        file.write("\n")
    assert python(ORIGIN).endswith("agents/node.py")


def test_plain_python_can_be_asked_for(python):
    assert python(ORIGIN, plain="1").endswith("agents/node.py")
    said = [python("from agents import build; print(build.description())", v) for v in "01"]
    assert said == ["compiled", "plain Python"]
