"""NumPy's .npy arrays. The header is checked against the file first, and nothing is unpickled."""

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.network import as_text
from phasetree.formats.tables.cells import Table
from phasetree.strings import quoted


def array(data: bytes) -> NDArray[np.float64]:
    """The two-dimensional array of numbers that `data` holds."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first = npy_format.read_magic(file) == (1, 0)
            read = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
            shape, by_column, kind = read(file)
    except Exception as error:  # the header is a Python literal, which fails in many ways
        raise InputError(f"the .npy header is damaged: {quoted(error, 100)}") from None
    if kind.hasobject:
        raise InputError("the array holds pickled objects, which are never loaded: save numbers")
    if kind.kind not in "biuf":
        raise InputError(f"the array holds {quoted(kind)}, and not real numbers")
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"the array's shape is {quoted(shape)}: a matrix has rows and columns")
    count = math.prod(shape)
    if count > limits.CELLS:
        raise InputError(f"the array is too large: the limit is {limits.CELLS:,} cells")
    if count * kind.itemsize > len(data) - file.tell():
        raise InputError(f"the file is cut off: it is too short for a {shape[0]}×{shape[1]} array")
    flat = np.frombuffer(data, kind, count, file.tell())
    with np.errstate(all="ignore"):
        shaped = flat.reshape([int(size) for size in shape], order="F" if by_column else "C")
        return shaped.astype(np.float64, copy=False)


def table(values: NDArray[np.float64]) -> Table:
    """An array that is not square, as an edge list. Two long rows are its two columns."""
    if values.shape[0] == 2 and values.shape[1] > 3:
        values = values.T
    if values.shape[1] not in (2, 3) or len(values) > limits.LINKS:
        raise InputError(
            f"the array is {values.shape[0]}×{values.shape[1]}: an adjacency matrix is square, "
            f"and an edge list has 2 or 3 columns and at most {limits.LINKS:,} rows"
        )
    result = Table(".npy")
    for line, row in enumerate(values.tolist(), 1):
        result.add(line, [as_text(value) for value in row])
    return result
