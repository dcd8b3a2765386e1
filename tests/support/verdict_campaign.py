"""Holds the product's verdicts on random scenarios against the independent judge.

python tests/support/verdict_campaign.py random|awkward FIRST_SEED COUNT
"""

import sys
from collections import Counter

from phase_judge import densely, objections
from random_scenarios import awkward_scenario, random_scenario

import phasetree

KINDS = {"random": random_scenario, "awkward": awkward_scenario}


def sample_rates(keys):
    """An ordinary one, and a coarse one. Each divides the tick rate, so the run is the same."""
    return min(100, keys["rate"] // 2), (1, 2, 5)[keys["seed"] % 3]


def trial(keys):
    """For each sample rate: the summary, and what the judge objects to in it."""
    dense = densely(keys, phasetree.run)
    for sample_rate in sample_rates(keys):
        summary = phasetree.run(keys | {"sample_rate": sample_rate}, "virtual").summary
        yield sample_rate, summary, objections(dense, summary)


def main(kind, first, count):
    verdicts, false = Counter(), 0
    for seed in range(first, first + count):
        for sample_rate, summary, found in trial(KINDS[kind](seed)):
            verdicts[summary["verdict"]] += 1
            false += bool(found)
            for objection in found:
                print(f"seed {seed}, {sample_rate} samples a second: {objection}", flush=True)
    print(f"{false} of {verdicts.total()} verdicts drew an objection: {dict(verdicts)}")
    return bool(false)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
