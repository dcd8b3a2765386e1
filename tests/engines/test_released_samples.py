"""The same seed gives the same virtual samples as the first release did, to the last bit.

Each .npz file in released/ holds what that release gave for the scenario beside it. Never
regenerate one.
"""

from pathlib import Path

import numpy as np
import pytest

import phasetree

SCENARIOS = sorted((Path(__file__).parent / "released").glob("*.toml"))


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_the_samples_are_those_of_the_release(scenario):
    run = phasetree.run(scenario, "virtual")
    with np.load(scenario.with_suffix(".npz")) as stored:
        for name in ("time", "theta", "unwrapped", "parent"):
            np.testing.assert_array_equal(getattr(run, name), stored[name], err_msg=name)
