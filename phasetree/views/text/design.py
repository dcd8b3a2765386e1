"""A design in plain words. What is meant for a scenario file can be pasted as it stands."""

import json
import textwrap

from phasetree.strings import counted
from phasetree.studies.design.answer import DesignResult, Name

_WIDTH = 96
_TREES = {"elected": "an elected tree", "fixed": "a fixed tree", "all": "coupled over every link"}

Row = tuple[str, str, str, str]  # what, its value, its key in `basis`, and what it means


def in_words(design: DesignResult) -> str:
    law = "the compensated law" if design.compensate else f"σ = {design.sigma}"
    blocks = [
        f"{counted(design.agents, 'agent')}, {counted(design.links, 'link')}, "
        f"{_TREES[design.tree]}; {law} at κ = {design.kappa:g}."
    ]
    if design.lambda_min is None:
        blocks.append("No agent is coupled to another, so there is no gain to design.")
        return "\n\n".join([*blocks, _best_tree(design)] if design.best_tree else blocks)
    blocks += [
        _table("With no latency, as in the paper", _paper_rows(design), design),
        _table("With this scenario's delay and tick rate", _latency_rows(design), design),
        _wish(design),
        _best_tree(design),
        "\n".join(_wrapped(note, "Note: ", "  ") for note in design.notes),
    ]
    return "\n\n".join(block for block in blocks if block)


def _figure(value: float | None, unit: str = "") -> str:
    if value is None:
        return "none"
    if unit == " s" and 0.0 < value < 1.0:
        return f"{1000 * value:.4g} ms"
    return (f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.3g}") + unit


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=rest)


def _table(title: str, rows: list[Row], design: DesignResult) -> str:
    lines = [
        _wrapped(meaning, f"  {what:<16}{value:>13}  {design.basis.get(key, ''):<11}", " " * 44)
        for what, value, key, meaning in rows
    ]
    return "\n".join([f"{title}:", *lines])


def _paper_rows(design: DesignResult) -> list[Row]:
    within = f" within {_figure(design.time_paper, ' s')}" if design.time_paper else ""
    return [
        ("λ", _figure(design.lambda_min), "lambda_min", "how well the tree is connected"),
        ("κ*", _figure(design.kappa_paper), "kappa_paper", f"exact sync from any start{within}"),
        ("hold gain", _figure(design.kappa_hold), "kappa_hold", "the least that keeps exact sync"),
    ]


def _latency_rows(design: DesignResult) -> list[Row]:
    at, rows = f"at κ = {design.kappa:g}", []
    if design.kappa_limit is not None:
        verdict = "is below it" if design.stable else "is PAST it: the network is unstable"
        margin, meaning = _figure(design.delay_margin, " s"), f"the longest one-way delay {at}"
        if design.delay_margin is None:
            margin, meaning = "any", f"no delay makes it unstable {at}"
        elif design.delay_margin == 0.0:
            margin, meaning = "none", f"{at} the tick alone is too long"
        rows += [
            (
                "largest gain",
                _figure(design.kappa_limit),
                "kappa_limit",
                f"κ = {design.kappa:g} {verdict}",
            ),
            ("delay margin", margin, "delay_margin", meaning),
        ]
    elif design.compensate:
        rows.append(("largest gain", "any", "kappa_safe", "no gain or delay makes it unstable"))
    elif design.kappa_safe is None and design.sigma != "none":
        rows.append(("largest gain", "none", "kappa_limit", "this σ never comes to rest"))
    if design.kappa_safe is not None:
        where = "on any tree of this network" if design.tree == "elected" else "on these edges"
        rows.append(("safe gain", _figure(design.kappa_safe), "kappa_safe", f"stable {where}"))
    locks = design.error is not None
    sync = f"to a spread of {design.tolerance:g} rad {at}"
    return [
        *rows,
        ('kappa = "auto"', f"{design.kappa_auto:g}", "", "the gain that it takes"),
        (
            "error",
            _figure(design.error, " rad") if locks else "no lock",
            "error",
            f"the spread that stays {at}",
        ),
        (
            "time",
            "never" if design.sync_time is None else _figure(design.sync_time, " s"),
            "sync_time",
            sync,
        ),
    ]


def _wish(design: DesignResult) -> str:
    wish = f"a spread of {design.wanted_error:g} rad"
    if design.wanted_time is not None:
        wish += f" within {design.wanted_time:g} s"
    if design.kappa_wanted is not None:
        line = f"For {wish}, take κ = {design.kappa_wanted:g} (estimate: the least that does it)."
        if design.tree == "elected" and design.kappa_wanted > (design.kappa_safe or float("inf")):
            line += " That is above the safe gain, so a repaired tree may not stand it."
        return _wrapped(line)
    if design.least_error is None:
        reason = "The phases stay scattered at every gain that the network stands."
    elif design.least_error < design.wanted_error:
        reason = "That spread can be reached, but not so soon."
    else:
        reason = f"The least spread that any leaves is about {_figure(design.least_error, ' rad')}."
    lines = [_wrapped(f"No gain gives {wish}. {reason}")]
    if not design.remedies:
        return f"{lines[0]}\nNo single change was found that would help: ask for less."
    return "\n".join([*lines, "What would help:", *(f"  - {each}" for each in design.remedies)])


def _best_tree(design: DesignResult) -> str:
    goal = "the hold gain" if design.best_for == "hold" else "the delay margin"
    if design.best_is_exhaustive:
        title = f"The best tree for {goal} (exact: of all the network's trees)"
    else:
        title = f"The best tree found for {goal} (estimate: by a heuristic)"
    figures = f"hold gain {_figure(design.best_kappa_hold)}, λ {_figure(design.best_lambda_min)}"
    if design.best_kappa_limit is not None:
        figures += f", largest gain {_figure(design.best_kappa_limit)}"
    key, other = "tree", "To have the agents repair it, call the key start_tree"
    if design.tree == "elected":
        key, other = "start_tree", "For a tree that is never repaired, call the key tree"
    return "\n".join(
        [
            f"{title}:",
            f"  {figures}",
            f"Paste this under [network]. {other}.",
            _as_toml(key, design.best_tree),
        ]
    )


def _as_toml(key: str, edges: list[list[Name]]) -> str:
    pairs = [f"[{_toml_name(a)}, {_toml_name(b)}]," for a, b in edges]
    if len(line := f"{key} = [{' '.join(pairs)[:-1]}]") <= _WIDTH:
        return line
    lines = [" "]
    for pair in pairs:
        if len(lines[-1]) + len(pair) >= _WIDTH and lines[-1].strip():
            lines.append(" ")
        lines[-1] += f" {pair}"
    return "\n".join([f"{key} = [", *lines, "]"])


def _toml_name(name: Name) -> str:
    if isinstance(name, int):
        return str(name)
    text = json.dumps(name, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
