"""Each file in stories/ is a scenario whose [expect] says how it must end."""

from pathlib import Path

import pytest

import phasetree

STORIES = sorted((Path(__file__).parent / "stories").glob("*.toml"))


@pytest.mark.parametrize("engine", ["virtual", pytest.param("live", marks=pytest.mark.live)])
@pytest.mark.parametrize("story", STORIES, ids=lambda path: path.stem)
def test_story(story, engine):
    run = phasetree.run(story, engine)
    summary = run.summary
    assert summary.expect == {"passed": True, "failures": [], "unjudged": []}, str(summary)
    assert len(summary.faults) == len(run.scenario.fault)
    assert summary.parts == 1
    assert summary.trees in (1, None)
