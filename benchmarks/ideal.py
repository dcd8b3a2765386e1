"""The ideal solver beside SciPy on the paper's sign case, and beside itself on larger trees.

Run `python benchmarks/ideal.py`. Times are CPU times with the compiled solver already loaded; each
figure is the median of the repeats, with their range.
"""

import argparse
import contextlib
import statistics
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from phasetree.theory.solver.solver import Solver, solve
from phasetree.theory.solver.system import Accuracy, System

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import reference_generators as reference

DURATION_S = 11
# Our tolerance, and SciPy's options. Its defaults are rtol = 1e-3 and atol = 1e-6.
SETTINGS = [(1e-9, {}), (1e-6, {}), (1e-9, {"rtol": 1e-6, "atol": 1e-6})]


def summary(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def largest_error(theta: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(np.angle(np.exp(1j * (theta - exact)))).max())


def scipy_cost(case: tuple, options: dict, budget_s: float) -> tuple[float, float]:
    """CPU seconds per model second over what SciPy finishes in the budget, and how far that is."""
    start, reached = time.process_time(), 0.0

    def watch(t: float, _: np.ndarray) -> None:
        nonlocal reached
        reached = t
        if time.process_time() - start > budget_s:
            raise TimeoutError

    with contextlib.suppress(TimeoutError):
        reference.simulate(*case, np.array([DURATION_S]), on_rate=watch, **options)
    return (time.process_time() - start) / reached, reached


def beside_scipy(repeats: int, budget_s: float) -> None:
    drawn, times = reference.draw(1), np.arange(100 * DURATION_S + 1) / 100
    case = (drawn, "grid", False, reference.STAR, np.sign)
    plants = reference.plant_specs(drawn, "grid", printed=False)
    system = System(
        reference.PHASES, reference.STAR, plants, {"kind": "sign"}, reference.KAPPA, q=0
    )
    exact = solve(system, times, Accuracy(1e-13)).theta
    print("First-order generators on a star, sign σ. Errors are against tolerance 1e-13.")
    for tolerance, options in SETTINGS:
        ours, theirs, reached = [], [], DURATION_S
        for _ in range(repeats):
            start = time.process_time()
            theta = solve(system, times, Accuracy(tolerance)).theta
            ours.append((time.process_time() - start) / DURATION_S)
            cost, got_to = scipy_cost(case, options, budget_s)
            theirs.append(cost)
            reached = min(reached, got_to)
        early = np.linspace(0, min(reached, 0.1), 11)
        exact_early = solve(system, early, Accuracy(1e-13)).theta
        rough, _ = reference.simulate(*case, early, **options)
        name = options or "its defaults"
        print(f"  Tolerance {tolerance:g} beside RK45 at {name}, which reached t = {reached:.3g} s")
        print(f"    CPU s per model s: ideal {summary(ours)}, SciPy {summary(theirs)}")
        print(f"    times faster: {summary([b / a for a, b in zip(ours, theirs, strict=True)])}")
        print(
            f"    error in rad: ideal {largest_error(theta, exact):.1e} over {DURATION_S} s, SciPy "
            f"{largest_error(rough, exact_early):.1e} over the first {early[-1]:.2g} s"
        )


def tree_cost(sigma: str, count: int, duration_s: float) -> tuple[float, float]:
    """CPU µs per oscillator and model second, and peak bytes per oscillator, set-up included."""
    rng, child = np.random.default_rng(1), np.arange(1, count)
    edges = np.column_stack([(child - 1) // 2, child])
    system = System(
        rng.uniform(-np.pi, np.pi, count), edges, rng.uniform(-1, 1, count), {"kind": sigma}, 10
    )
    times = np.arange(round(100 * duration_s) + 1) / 100
    start = time.process_time()
    for _ in Solver(system).advance(times):
        pass
    spent = time.process_time() - start
    tracemalloc.start()  # apart, as it slows the set-up; later blocks are no larger
    for _ in Solver(system).advance(times[:3]):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e6 * spent / count / duration_s, peak / count


def scaling(repeats: int, sizes: list[int], duration_s: float) -> None:
    print(f"Binary trees from random phases, κ = 10, default accuracy, {duration_s:g} model s.")
    for sigma in ("ramp", "sign"):
        runs = np.array(
            [[tree_cost(sigma, size, duration_s) for size in sizes] for _ in range(repeats)]
        )
        for k, size in enumerate(sizes):
            cpu, memory = runs[:, k].T
            print(
                f"  {sigma} {size:>7}: {summary(list(cpu))} µs per oscillator-second, "
                f"{summary(list(cpu / runs[:, 0, 0]))} times the first; {memory.max():.0f} B each"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scipy-seconds", type=float, default=60, help="SciPy's budget per run")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--duration", type=float, default=1.0, help="model seconds on the trees")
    arguments = parser.parse_args()
    beside_scipy(arguments.repeats, arguments.scipy_seconds)
    scaling(arguments.repeats, arguments.sizes, arguments.duration)


if __name__ == "__main__":
    main()
