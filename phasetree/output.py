"""The file that an export or a figure goes to. It is replaced whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from agents.runtime.process import DISK_ERRORS
from coordinator.log import printable
from phasetree.errors import InputError, RunError

PLOT_FORMATS = ("png", "svg", "pdf")


def format_of(path: Path, formats: Collection[str]) -> str:
    """The one of `formats` that the file's name ends in."""
    ending = path.suffix[1:].lower()
    if ending not in formats:
        *others, last = (f".{name}" for name in formats)
        endings = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{printable(str(path))}: the name must end in {endings}")
    return ending


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file, which takes the place of `path` if the block ends well."""
    shown = printable(str(path))
    try:
        real = Path(os.path.realpath(path))  # a symbolic link stays one
        if real.exists() and not real.is_file():
            raise InputError(f"cannot write {shown}: it is not an ordinary file")
        if real.exists() and not os.access(real, os.W_OK):
            raise InputError(f"cannot write {shown}: it is read-only")
        if not real.parent.is_dir():
            raise InputError(f"cannot write {shown}: there is no such folder")
        draft = real.with_name(f".phasetree-{secrets.token_hex(6)}.part")
        file = draft.open("xb")
    except OSError as error:
        raise InputError(f"cannot write {shown}: {error.strerror}") from None
    try:
        with file:
            yield file
        if real.exists():
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        cause = "the disk is full" if error.errno in DISK_ERRORS else error.strerror or error
        raise RunError(f"cannot write {shown}: {cause}") from None
    finally:
        draft.unlink(missing_ok=True)
