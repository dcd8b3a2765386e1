"""Keeps the pages that forked agents share with their launcher from being copied.

Python puts a new object in the first gap that an old one left. The imports leave gaps in hundreds
of pages, and an agent that writes to one gets a private copy of the whole page. With the gaps
filled before the fork, its objects lie together in a few new pages.
"""

SIZES = range(48, 513, 16)  # bytes. Python keeps small objects in pages of one size each
BYTES_PER_SIZE = 64 * 1024
EMPTY = b"".__sizeof__()


def fill_gaps() -> list[object]:
    """The objects that fill them. They must be kept, and never touched."""
    ballast: list[object] = [float(number) for number in range(BYTES_PER_SIZE // 32)]
    for size in SIZES:
        ballast += [bytes(size - EMPTY) for _ in range(BYTES_PER_SIZE // size)]
    return ballast
