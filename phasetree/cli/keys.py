"""`phasetree keys`."""

from pathlib import Path
from typing import Annotated

import typer

from phasetree.cli import common
from phasetree.cli.common import JsonOption


def command(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="One for each device.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put them.")] = Path("keys"),
    as_json: JsonOption = False,
) -> None:
    """Make a CURVE key pair for each standing device. No key is ever replaced."""
    import os
    import re

    from agents.runtime.transports import keys
    from phasetree.errors import InputError

    names = list(dict.fromkeys(names))
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise InputError(f"a key's name has letters, digits, _, . and -, unlike {name[:60]!r}")
        for suffix in (keys.PUBLIC, keys.SECRET):
            if os.path.lexists(path := out / f"{name}{suffix}"):
                raise InputError(f"{path} exists already. Remove it first to replace that key")
    try:
        out.mkdir(mode=0o700, parents=True, exist_ok=True)
        made = {name: keys.write_pair(out / name).public for name in names}
    except OSError as error:
        raise InputError(f"cannot write keys in {out}: {error.strerror}") from None
    lines = [
        f"{out / name}{keys.SECRET} is for {name} alone. Its neighbours get {name}{keys.PUBLIC}."
        for name in made
    ]
    common.show({"out": str(out), "public_keys": made}, lines, as_json)
