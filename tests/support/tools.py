"""Programs that some tests need, and the product's own command."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

PHASETREE = [sys.executable, "-m", "phasetree"]


def lacking(reason):
    """Skip, except in CI, where every tool must be there."""
    if os.environ.get("PHASETREE_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    return lacking(f"{names[0]} is not installed")


def corpus_file(name):
    folder = os.environ.get("PHASETREE_CORPUS")
    if not folder:
        pytest.skip("PHASETREE_CORPUS does not name a folder of real files")
    return Path(folder, name)


def command(*arguments, **options):
    """Run `phasetree` in a process of its own."""
    arguments = [*PHASETREE, *map(str, arguments)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=240, **options)


def command_json(*arguments, status=0, **options):
    done = command(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def wait_for(condition, what, patience_s=120):
    """The condition's first true value."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value
