"""The text that `init` writes: a scenario's keys with remarks, and others to try as comments."""

from collections.abc import Collection, Mapping
from typing import Any

import tomli_w

from phasetree.scenario.resolved import Resolved
from phasetree.strings import counted

_SECTIONS = ("network", "oscillators", "coupling", "links")
_TOP = ("description", "seed", "duration", "rate", "sample_rate", "slowdown", "tolerance")
# By key, or by value.
_REMARKS = {
    "seed": "of every random draw",
    "rate": "ticks a second: a higher rate allows a higher gain",
    "sample_rate": "samples recorded a second",
    "slowdown": "live: wall seconds per model second",
    "tolerance": "rad: the spread that counts as in sync",
    "network.shape": "or path, star, binary, grid, complete, random",
    "oscillators.omega": "rad/s: a wider range locks at a wider spread",
    "coupling.sigma": 'or "sign", "sine", and more',
    "links.trace": "replayed in a loop, on every link",
    '"spread"': 'or "random", one number, or a list',
    '"5ms"': "one way: a guess, so put your own here",
    '"distance"': "through fibre, from the coordinates",
}
# Offered as comments, unless the section has the key.
_OFFERS = {
    "network": [('tree = "fixed"', "by default the agents elect one")],
    "coupling": [("compensate = true", "makes up for the delay, and for unequal frequencies")],
    "links": [
        ('jitter = "1ms"', ""),
        ('loss = "5%"', ""),
        ('trace = "ping.txt"', "replay measured latency and loss"),
    ],
}


def commented(keys: Mapping[str, Any], chosen: Collection[str], resolved: Resolved) -> str:
    """`chosen` are the dotted keys that `init` picked, and not the user."""
    network, remarks = resolved.network, _REMARKS | _reasons(keys, chosen, resolved)
    offers = dict(_OFFERS)
    if network.source is not None and network.source.case is not None:
        swing = 'the power flow of the case: drop omega, set phase = "case"'
        offers["oscillators"] = [('model = "swing"', swing)]
    if "law" in keys.get("coupling", {}):
        del offers["coupling"]
    tables: dict[str, Any] = {
        key: value for key, value in keys.items() if isinstance(value, dict | list)
    }
    top = {key: keys[key] for key in (*_TOP, *keys) if key in keys and key not in tables}
    lines = [
        f"# {counted(len(network), 'agent')} and {counted(len(network.links), 'link')}. "
        'Times are seconds, or text such as "20ms".',
        *_settings("", top, remarks),
    ]
    for name in _SECTIONS:
        table = tables.pop(name, {})
        lines += ["", f"[{name}]", *_settings(f"{name}.", table, remarks)]
        lines += [_line(f"# {a}", b) for a, b in offers.get(name, ()) if a.split()[0] not in table]
    for name, value in tables.items():
        heading, each = (
            (f"[[{name}]]", value) if isinstance(value, list) else (f"[{name}]", [value])
        )
        for table in each:
            lines += ["", heading, *_settings(f"{name}.", table, {})]
    return "\n".join([*lines, *_tests(keys, resolved)]) + "\n"


def _reasons(
    keys: Mapping[str, Any], chosen: Collection[str], resolved: Resolved
) -> dict[str, str]:
    reasons = {}
    if "oscillators.phase" in chosen and keys["oscillators"]["phase"] == 0:
        reasons["oscillators.phase"] = (
            'in sync from the start: "spread" would take too long to meet'
        )
    if "coupling.kappa" in chosen:
        coupling, plain = resolved.coupling, not any(resolved.oscillators.plants)
        reasons["coupling.kappa"] = (
            "stable on any tree, at this rate and the mean delays"
            if plain and coupling.sigma["kind"] == "ramp" and "send_rate" not in keys
            else "a first guess: `phasetree design` tries others"
        )
    return reasons


def _tests(keys: Mapping[str, Any], resolved: Resolved) -> list[str]:
    network, duration = resolved.network, resolved.scenario.duration
    ends = network.named(network.links[:1] or [(0, 0)])[0]
    fault = [
        "",
        "# [[fault]]",
        _line('# kind = "cut"', "or degrade, partition, kill, pause, and more"),
        f"# link = {_toml(list(ends))}",
        f"# at = {duration / 4:g}",
        f"# until = {duration / 2:g}",
    ]
    expect = [
        "",
        _line("# [expect]", "makes the run a test"),
        f"# spread = {resolved.scenario.tolerance:g}",
        f"# after = {max(duration - 1, 0.9 * duration):g}",
    ]
    return fault + ([] if "expect" in keys else expect)


def _settings(prefix: str, table: Mapping[str, Any], remarks: Mapping[str, str]) -> list[str]:
    return [
        _line(_pair(key, value), remarks.get(prefix + key) or remarks.get(_toml(value), ""))
        for key, value in table.items()
    ]


def _pair(key: str, value: Any) -> str:
    return tomli_w.dumps({key: 0}).removesuffix("0\n") + _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _line(setting: str, remark: str = "") -> str:
    return f"{setting:<40} # {remark}" if remark else setting
