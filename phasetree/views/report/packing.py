"""Arrays as a page takes them: little-endian, deflated, in base64. page/packing.js undoes it."""

import base64
import zlib
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

Packed = dict[str, str]


def pack(values: ArrayLike, kind: Literal["u1", "u2", "u4", "f4", "f8"]) -> Packed:
    with np.errstate(over="ignore"):
        data = np.ascontiguousarray(values, f"<{kind}").tobytes()
    return {"packed": kind, "data": base64.b64encode(zlib.compress(data)).decode()}
