"""Any input gives a sound result or the parser's own input error."""

import random
import re

import pytest
from fuzz_targets import TARGETS
from hypothesis import given, settings
from hypothesis import strategies as st

PIECE = re.compile(rb"\w+|.", re.DOTALL)
AWKWARD = [
    *b"-1 0 1e999 nan 99999999999999999999 1,234 1.5 null [ ] { } ( ) ' \" , ; % # < = ...".split(),
    *(b"", b" ", b"\n", b"\t", b"\x1b[2J", b"\xff", b"\0", "²٣İ".encode(), b"9" * 5000),
]


def mutated(data, chance):
    """Change a few words or signs, which reaches deeper into a parser than random bytes do."""
    pieces = PIECE.findall(data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(pieces) + 1)
        new = chance.choice([AWKWARD, pieces or AWKWARD])
        pieces[at : at + chance.choice([0, 1, 1, 1, 5, 1000])] = [chance.choice(new)]
    return b"".join(pieces)


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_files(name):
    target, seeds = TARGETS[name]
    chance = random.Random(name)
    for _ in range(60 if name in ("sheet", "xlsx") else 600):
        target(mutated(chance.choice(seeds), chance))


@pytest.mark.parametrize("name", TARGETS)
def test_files_cut_off_anywhere(name):
    target, seeds = TARGETS[name]
    for seed in seeds:
        for end in range(0, len(seed) + 1, len(seed) // 30 if name in ("sheet", "xlsx") else 1):
            target(seed[:end])


@pytest.mark.parametrize("name", TARGETS)
@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(data=st.binary() | st.text().map(str.encode))
def test_arbitrary_bytes(name, data):
    TARGETS[name][0](data)
