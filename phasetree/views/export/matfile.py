"""Writing a MAT-file of level 5 from rows as they come, which SciPy's writer cannot do.

The format stores a matrix by columns and states its size first. So rows wait in a temporary file,
and are put in their places when the last has come.
"""

import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from phasetree.errors import InputError
from phasetree.version import __version__

MAX_VARIABLE_BYTES = 2**31 - 256  # the format's own limit, less a variable's heading
VALUES_AT_ONCE = 1_000_000
# The format's codes for types of data, and for classes of array.
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 17, 18
_CELLS, _CHARACTERS, _NUMBERS = 1, 4, 6


def check_size(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_VARIABLE_BYTES:
        raise InputError(
            f"a variable in a .mat file holds at most 2 GiB, and `{name}` needs more. "
            "Export to .parquet, which MATLAB reads with parquetread"
        )


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _heading(name: str, kind: int, rows: int, columns: int, body_bytes: int) -> bytes:
    parts = (
        _element(_UINT32, struct.pack("<II", kind, 0))
        + _element(_INT32, struct.pack("<ii", rows, columns))
        + _element(_INT8, name.encode("ascii"))
    )
    return struct.pack("<II", _MATRIX, len(parts) + body_bytes) + parts


def _characters(name: str, text: str) -> bytes:
    # Readers disagree on the length of a UTF-16 pair, so a text that has one is stored as UTF-32.
    wide = max(text, default="") > "\uffff"
    data = _element(_UTF32 if wide else _UTF16, text.encode("utf-32-le" if wide else "utf-16-le"))
    return _heading(name, _CHARACTERS, min(len(text), 1), len(text), len(data)) + data


@lru_cache(maxsize=10_000)
def _cell(text: str | None) -> bytes:
    return _characters("", text or "")


class Numbers:
    """A matrix of doubles that grows by rows."""

    def __init__(self, name: str, waiting: IO[bytes], columns: int) -> None:
        self._name, self._waiting, self._rows, self._columns = name, waiting, 0, columns

    def extend(self, rows: ArrayLike) -> None:
        values = np.ascontiguousarray(rows, "<f8")
        self._rows += len(values)
        check_size(self._name, 8 * self._rows * self._columns)
        self._waiting.write(values.tobytes())

    def write(self, file: BinaryIO) -> None:
        size = 8 * self._rows * self._columns
        file.write(_heading(self._name, _NUMBERS, self._rows, self._columns, 8 + size))
        file.write(struct.pack("<II", _DOUBLE, size))
        start, step = file.tell(), max(1, VALUES_AT_ONCE // max(self._columns, 1))
        self._waiting.seek(0)
        for row in range(0, self._rows if size else 0, step):
            piece = np.frombuffer(self._waiting.read(8 * step * self._columns), "<f8")
            for number, column in enumerate(piece.reshape(-1, self._columns).T):
                file.seek(start + 8 * (number * self._rows + row))
                file.write(column.tobytes())
        file.seek(start + size)


class Texts:
    """A cell array of one column."""

    def __init__(self, name: str, waiting: IO[bytes]) -> None:
        self._name, self._waiting, self._rows = name, waiting, 0

    def extend(self, texts: Iterable[str | None]) -> None:
        cells = list(map(_cell, texts))
        self._rows += len(cells)
        self._waiting.writelines(cells)
        check_size(self._name, self._waiting.tell())

    def write(self, file: BinaryIO) -> None:
        file.write(_heading(self._name, _CELLS, self._rows, 1, self._waiting.tell()))
        self._waiting.seek(0)
        while piece := self._waiting.read(8 * VALUES_AT_ONCE):
            file.write(piece)


class MatFile:
    def __init__(self, file: BinaryIO, spools: ExitStack) -> None:
        self._file, self._spools = file, spools
        self.growing: list[Numbers | Texts] = []
        title = f"MATLAB 5.0 MAT-file, written by phasetree {__version__}"
        file.write(title.encode().ljust(116) + bytes(8) + struct.pack("<H", 0x0100) + b"IM")

    def text(self, name: str, text: str) -> None:
        self._file.write(_characters(name, text))

    def numbers(self, name: str, columns: int = 1) -> Numbers:
        self.growing.append(variable := Numbers(name, self._spool(), columns))
        return variable

    def texts(self, name: str) -> Texts:
        self.growing.append(variable := Texts(name, self._spool()))
        return variable

    def _spool(self) -> IO[bytes]:
        # Beside the export: the system's temporary folder may be held in memory.
        return self._spools.enter_context(tempfile.TemporaryFile(dir=Path(self._file.name).parent))


@contextmanager
def mat_file(file: BinaryIO) -> Iterator[MatFile]:
    with ExitStack() as spools:
        mat = MatFile(file, spools)
        yield mat
        for variable in mat.growing:
            variable.write(file)
