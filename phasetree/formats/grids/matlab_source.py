"""MATLAB source cut into statements, without its comments. Nothing here gives them a meaning."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import too_deep

# A quote right after a value transposes it. Any other opens a string.
STRING = r"""(?<![\w\])}.'])'(?:[^'\n]++|'')*+'|"[^"\n]*+\""""
_MARK = STRING + r"|[%#][^\n]*|\.\.\.[^\n]*\n?|[\[\](){}]"
_INSIDE = re.compile(r"""(?=['"%#.\[\](){}])(?:""" + _MARK + ")")
_OUTSIDE = re.compile(_MARK + r"|[;,\n]")
_BLOCK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class Statement(NamedTuple):
    line: int
    code: str
    remarks: str  # the comments just above it and on its first line


def statements(text: str) -> Iterator[Statement]:
    text = _without_block_comments(text) + "\n"
    pieces: list[str] = []
    remarks: list[str] = []
    at = start = depth = 0
    line = 1
    first_line_end = text.find("\n")
    while found := (_INSIDE if depth else _OUTSIDE).search(text, at):
        mark = found[0]
        pieces.append(text[at : found.start()])
        at = found.end()
        if mark[0] in "%#":
            if found.start() < first_line_end:
                remarks = [*remarks[-1:], mark]
        elif mark.startswith("..."):
            pieces.append(" ")
        elif mark in ";,\n":
            if code := "".join(pieces).strip():
                yield Statement(line, code, " ".join(remarks))
                remarks = []
            pieces.clear()
            line += text.count("\n", start, at)
            start = at
            if at > first_line_end:
                first_line_end = text.find("\n", at)
        else:
            pieces.append(mark)
            depth += (mark in "[({") - (mark in "])}")
            if depth > limits.NESTING:
                raise too_deep()
            if depth < 0:
                line += text.count("\n", start, at)
                raise InputError(f"line {line}: a {mark} closes nothing")
    if depth:
        raise InputError(f"line {line}: a bracket is never closed: is the file cut off?")


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    kept: list[str] = []
    at = depth = 0
    for found in _BLOCK.finditer(text):
        if found[1] == "{":
            if not depth:
                kept.append(text[at : found.start()])
                at = found.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", at, found.end()))
                at = found.end()
    return "".join(kept) + ("" if depth else text[at:])
