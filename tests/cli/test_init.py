"""What `init` chooses, and how it takes `--set`."""

import tomllib
from pathlib import Path

import pytest

import phasetree


def init(cli, *settings):
    done = cli("init", *(word for setting in settings for word in ("--set", setting)))
    assert done.status == 0, done.err
    return tomllib.loads(Path("scenario.toml").read_text()), done.out


def test_short_links_and_not_the_tick_set_the_latency(cli):
    keys, words = init(cli, "links.delay=0.16ms")
    summary = phasetree.run("scenario.toml", "virtual").summary
    assert summary.verdict == "synchronized"
    assert summary.latency["mean"] < 2 * 0.16e-3
    # A live run asks no more of a core than one at the usual rate may.
    assert keys["rate"] / keys["slowdown"] * 12 <= 6000
    assert "slowed down" in words


def test_a_rate_that_is_given_is_kept_and_its_tick_is_named(cli):
    keys, words = init(cli, "links.delay=0.16ms", "rate=50")
    assert (keys["rate"], "slowdown" in keys) == (50, False)
    assert "The tick of 20 ms, not the links" in words


def test_any_key_is_kept_and_the_others_suit_it(cli):
    kill = 'fault=[{kind = "kill", agent = 1, at = 12, until = 13}]'
    settings = ("coupling.compensate=true", "oscillators.omega=50Hz", "expect.parts=1", "seed=7")
    keys, _ = init(cli, kill, *settings, 'description="a # b"')
    assert (keys["seed"], keys["oscillators"]["omega"], keys["description"]) == (7, "50Hz", "a # b")
    summary = phasetree.run("scenario.toml", "virtual").summary
    assert (summary.verdict, summary.expect["passed"]) == ("synchronized", True)
    assert summary.faults[0]["end"]["at"] == 13


def test_generators_get_no_drawn_omega_and_no_promise(cli):
    keys, _ = init(cli, "oscillators.model=swing")
    assert "omega" not in keys["oscillators"]
    assert "stable on any tree" not in Path("scenario.toml").read_text()


@pytest.mark.parametrize("setting", ["coupling.kapa=3", "rate=-1", "coupling=3", "links=3"])
def test_a_bad_key_is_refused_and_nothing_is_written(cli, setting):
    assert cli("init", "--set", setting).status == 2
    assert not Path("scenario.toml").exists()
