"""The CPU of one virtual agent-tick. As a script, it measures the phasetree on the path."""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from phasetree import Scenario
from phasetree.engines.experiment import Experiment
from phasetree.scenario.resolve import resolve


def tick_us(keys: dict[str, Any]) -> float:
    """From the scenario to the finished recording, with the set-up, the election and the log."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        Experiment(resolve(Scenario(**keys)), "virtual", Path(folder)).record(Path(folder))
        ticks = keys["network"]["agents"] * keys["rate"] * keys["duration"]
        return float(1e6 * (time.process_time() - start) / ticks)


if __name__ == "__main__":
    given = json.loads(sys.argv[1])
    tick_us(given | {"duration": 1})  # imports
    print(tick_us(given))
