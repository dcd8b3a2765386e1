"""SNDlib's native format: the sections NODES and LINKS. Demands and capacities are left out."""

import re

from phasetree.errors import InputError
from phasetree.formats.network import Builder, NetworkFile
from phasetree.formats.tables.cells import lines_of
from phasetree.strings import quoted

_OPENING = re.compile(r"([A-Z_]++) *+\(")
_RECORD = re.compile(r"([^\s()]++)\s*+(?:\(\s*+([^\s()]++)\s++([^\s()]++)\s*+\).*)?")


def parse(text: str, notes: list[str]) -> NetworkFile:
    builder = Builder("SNDlib network", notes)
    section, closed = "", set()
    for number, whole in enumerate(lines_of(text), 1):
        line = whole.partition("#")[0].strip()
        if not section and (opening := _OPENING.fullmatch(line)):
            section = opening[1]
        elif line == ")":
            closed.add(section)
            section = ""
        elif line and section in ("NODES", "LINKS"):
            found = _RECORD.fullmatch(line)
            if not found or (section == "LINKS" and not found[2]):
                raise InputError(f"line {number}: not valid in SNDlib's {section}: {quoted(line)}")
            if section == "LINKS":
                builder.edge(found[2], found[3])
            else:
                builder.node(found[1], {"longitude": found[2] or "", "latitude": found[3] or ""})
    if "LINKS" not in closed:
        raise InputError("this SNDlib file has no whole section LINKS")
    return builder.finish()
