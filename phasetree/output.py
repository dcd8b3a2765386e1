"""The one way in which a file is written for the user: it appears whole, or not at all.

A file that is replaced keeps its mode and owner, and a symbolic link stays one.
"""

import contextlib
import errno
import json
import os
import secrets
import stat
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from agents.runtime.process import DISK_ERRORS
from coordinator.log import printable
from phasetree.errors import InputError, PhasetreeError, RunError

PLOT_FORMATS = ("png", "svg", "pdf")


def format_of(path: Path, formats: Collection[str]) -> str:
    """The one of `formats` that the file's name ends in."""
    ending = path.suffix[1:].lower()
    if ending not in formats:
        *others, last = (f".{name}" for name in formats)
        endings = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{printable(str(path))}: the name must end in {endings}")
    return ending


def holds_keys(path: Path, *keys: str) -> bool:
    """Whether the file is a JSON object with these keys, which is how ours are known again."""
    try:
        found = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(found, dict) and all(key in found for key in keys)


def check(path: Path) -> None:
    """Refuse a bad place now, before long work goes into what is to be written there."""
    try:
        _destination(path, overwrite=True, parents=False)
    except OSError as error:
        raise _refusal(path, error, begun=False) from None


def write(
    path: Path, content: str | bytes, *, overwrite: bool = True, parents: bool = False
) -> None:
    """Text is written as UTF-8. The arguments are those of `replacing`."""
    with replacing(path, overwrite=overwrite, parents=parents) as file:
        try:
            file.write(content.encode() if isinstance(content, str) else content)
        except UnicodeError:
            raise InputError(
                f"cannot write {printable(str(path))}: a name in it is not valid Unicode"
            ) from None


@contextlib.contextmanager
def replacing(path: Path, *, overwrite: bool = True, parents: bool = False) -> Iterator[BinaryIO]:
    """A new file, which takes the place of `path` if the block ends well.

    A bad place is an InputError, raised before the block runs. A failed write is a RunError.
    Without `overwrite` an existing file is refused, and `parents` makes the folders on the way.
    """
    begun = False
    try:
        with drafting(path, overwrite=overwrite, parents=parents) as file:
            begun = True
            yield file
    except OSError as error:
        raise _refusal(path, error, begun) from None


@contextlib.contextmanager
def drafting(path: Path, *, overwrite: bool = True, parents: bool = False) -> Iterator[BinaryIO]:
    """As `replacing`, for a caller that deals with OSError itself."""
    real, old = _destination(path, overwrite, parents)
    draft = real.with_name(f".phasetree-{secrets.token_hex(6)}.part")
    # A draft of a private file is private from its first byte.
    mode = 0o666 if old is None else 0o600
    file = open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode))  # noqa: SIM115
    try:
        with file:
            yield file
        if old is not None:
            _inherit(draft, old)
        if overwrite:
            draft.replace(real)
        else:
            _add(draft, real)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _destination(path: Path, overwrite: bool, parents: bool) -> tuple[Path, os.stat_result | None]:
    """Where the file really goes, and what is there now."""
    if "\0" in str(path):
        raise OSError(errno.EINVAL, "a name cannot hold a null character", str(path))
    try:
        old = path.stat()
    except FileNotFoundError:
        old = None
    if old is not None and not stat.S_ISREG(old.st_mode):
        raise OSError(errno.EINVAL, "it is not an ordinary file", str(path))
    if not overwrite and os.path.lexists(path):
        raise OSError(errno.EEXIST, "it exists", str(path))
    real = Path(os.path.realpath(path))
    if old is not None and not os.access(real, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only", str(path))
    if parents:
        real.parent.mkdir(parents=True, exist_ok=True)
    if not real.parent.is_dir():
        raise OSError(errno.ENOENT, "there is no such folder", str(path))
    return real, old


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Make the draft fit to stand for the old file, even through a power cut."""
    with draft.open("rb") as file:
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):  # only root may give a file away
                os.fchown(file.fileno(), *owner)
        with contextlib.suppress(PermissionError):  # FAT has no modes
            os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
        os.fsync(file.fileno())


def _add(draft: Path, real: Path) -> None:
    """Unlike a rename, a link fails if the name has been taken meanwhile."""
    try:
        real.hardlink_to(draft)
    except FileExistsError:
        raise
    except OSError:  # a file system with no hard links
        draft.replace(real)


def _refusal(path: Path, error: OSError, begun: bool) -> PhasetreeError:
    shown = printable(str(path))
    if isinstance(error, FileExistsError) and os.path.lexists(path):
        return InputError(f"{shown} exists: give --out, or --overwrite")
    if error.errno in DISK_ERRORS:
        return RunError(f"cannot write {shown}: the disk is full")
    return (RunError if begun else InputError)(f"cannot write {shown}: {error.strerror or error}")
