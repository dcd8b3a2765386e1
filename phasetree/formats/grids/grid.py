"""A power-grid case, reduced to what the `grid` and `swing` plants need.

With each voltage magnitude V held, the real power that bus i sends into the network is
    V_i² G_ii + Σ_j V_i V_j |Y_ij| sin(θ_i − θ_j + φ_ij),    φ_ij = atan2(G_ij, B_ij),
where Y = G + jB is the bus admittance matrix. That is the power-flow equation itself, so the angles
of a solved case are an equilibrium. No bus is eliminated. Values whose units are in doubt are
never used.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from phasetree.errors import InputError
from phasetree.formats.network import Case, component_of
from phasetree.strings import counted

# Columns of MATPOWER's tables, counted from 0.
BUS_TYPE, _LOAD, _SHUNT, _VOLTAGE, _ANGLE = 1, 2, 4, 7, 8
_OUTPUT, _SET_VOLTAGE, _RATING, _GEN_STATUS = 1, 5, 6, 7
_R, _X, _TAP, _SHIFT, BRANCH_STATUS = 2, 3, 8, 9, 10
_REGULATED, _REFERENCE, ISOLATED = 2, 3, 4

_LARGEST = 1e12  # far above any real value, and low enough that no product overflows


@dataclass
class Grid:
    """Per unit, in bus order. The net power at bus i is
    `power[i] − Σ strength·sin(θ_i − θ_j + shift)` over `(j, strength, shift)` in `pulls[i]`.
    """

    power: list[float]
    pulls: list[list[tuple[int, float, float]]]
    angles: list[float]  # rad
    rating: list[float]  # of the machines in service at the bus: 0 where there is none
    notes: list[str]


def reduce(case: Case) -> Grid:
    """The couplings and injections of a case, or an input error that says why it has none."""
    try:
        return _reduce(case)
    except InputError as error:
        raise InputError(f"the case's electrical values cannot be used: {error}") from None


def _reduce(case: Case) -> Grid:
    if case.doubts:
        raise InputError(f"{case.doubts[0]}. Load it in MATPOWER and write it again with savecase")
    base = case.tables.get("baseMVA", np.zeros(0))
    if base.size != 1 or not 1 / _LARGEST < base.item() < _LARGEST:
        raise InputError("mpc.baseMVA is missing, or is not a positive number")
    base_mva = float(base.item())
    buses = _rows(case, "bus", 0, BUS_TYPE, _LOAD, _SHUNT, _VOLTAGE, _ANGLE)
    index = {bus[0]: i for i, bus in enumerate(buses)}
    kinds = [bus[1] for bus in buses]
    voltage = [bus[4] for bus in buses]
    supply, rating = [0.0] * len(buses), [0.0] * len(buses)

    def bus_at(number: float, table: str) -> int:
        if number not in index:
            raise InputError(f"mpc.{table} names bus {number:g}, which mpc.bus lacks")
        return index[number]

    generators = _rows(case, "gen", 0, _OUTPUT, _SET_VOLTAGE, _RATING, _GEN_STATUS)
    for number, output, set_voltage, machine_mva, status in generators:
        if status > 0:
            i = bus_at(number, "gen")
            supply[i] += output
            rating[i] += machine_mva / base_mva if machine_mva > 0 else 1.0
            # A solved case's own voltage stands. A flat start takes the generator's set point.
            if kinds[i] in (_REGULATED, _REFERENCE) and buses[i][4] == 1:
                voltage[i] = set_voltage
    if "dcline" in case.tables:
        for source, sink, status, sent, received in _rows(case, "dcline", 0, 1, 2, 3, 4):
            supply[bus_at(source, "dcline")] -= sent * (status > 0)
            supply[bus_at(sink, "dcline")] += received * (status > 0)
    for bus, volts in zip(buses, voltage, strict=True):
        if bus[1] != ISOLATED and not 0.1 <= volts <= 3:
            raise InputError(f"bus {bus[0]:g} has a voltage of {volts:g}, which is not per unit")

    demand = [bus[2] + bus[3] * volts**2 for bus, volts in zip(buses, voltage, strict=True)]
    own, mutual = _admittances(case, index)
    notes = _balance(supply, demand, kinds, component_of(len(buses), mutual))
    power = [
        0.0 if kind == ISOLATED else (supply[i] - demand[i]) / base_mva - voltage[i] ** 2 * own[i]
        for i, kind in enumerate(kinds)
    ]
    pulls: list[list[tuple[int, float, float]]] = [[] for _ in buses]
    for (i, j), y in mutual.items():
        pulls[i].append((j, voltage[i] * voltage[j] * abs(y), math.atan2(y.real, y.imag)))
    return Grid(power, pulls, [math.radians(bus[5]) for bus in buses], rating, notes)


def _rows(case: Case, name: str, *columns: int) -> list[list[float]]:
    if name not in case.tables:
        raise InputError(f"it has no table mpc.{name}")
    table = case.tables[name]
    if not len(table):
        return []
    if table.shape[1] <= max(columns):
        raise InputError(f"mpc.{name} has {table.shape[1]} columns, and needs {max(columns) + 1}")
    picked = table[:, columns]
    if (wrong := np.argwhere(~(np.abs(picked) < _LARGEST))).size:
        row, column = wrong[0]
        raise InputError(f"column {columns[column] + 1} of mpc.{name} holds {picked[row, column]}")
    rows: list[list[float]] = picked.tolist()
    return rows


def _admittances(
    case: Case, index: dict[float, int]
) -> tuple[list[float], dict[tuple[int, int], complex]]:
    """G_ii without the bus's shunt, and Y_ij. Line charging draws no real power."""
    own = [0.0] * len(index)
    mutual: dict[tuple[int, int], complex] = defaultdict(complex)
    for source, sink, r, x, ratio, shift in _rows(case, "branch", 0, 1, _R, _X, _TAP, _SHIFT):
        if abs(complex(r, x)) < 1 / _LARGEST or 0 < abs(ratio) < 1 / _LARGEST:
            raise InputError(f"the branch from bus {source:g} to {sink:g} has no impedance")
        i, j, series = index[source], index[sink], 1 / complex(r, x)
        tap = cmath.rect(ratio or 1.0, math.radians(shift))
        own[i] += series.real / abs(tap) ** 2
        own[j] += series.real
        if i == j:
            own[i] -= (series / tap.conjugate() + series / tap).real
        else:
            mutual[i, j] -= series / tap.conjugate()
            mutual[j, i] -= series / tap
    return own, mutual


def _balance(
    supply: list[float], demand: list[float], kinds: list[float], islands: list[int]
) -> list[str]:
    """Where an island's dispatch is not a solved one, its reference bus makes up the difference."""
    surplus: dict[int, float] = defaultdict(float)
    load: dict[int, float] = defaultdict(float)
    references: dict[int, int] = {}
    for i, island in enumerate(islands):
        surplus[island] += supply[i] - demand[i]
        load[island] += abs(demand[i])
        if kinds[i] == _REFERENCE:
            references.setdefault(island, i)
    # A solved case generates a few percent more than its load, for the losses.
    unsolved = [i for i in references if not -1e-6 * load[i] <= surplus[i] <= 0.1 * load[i]]
    for island in unsolved:
        supply[references[island]] -= surplus[island]
    if not unsolved:
        return []
    added = -sum(surplus[island] for island in unsolved)
    return [
        f"The case's generation does not match its load, so {added:+.4g}"
        f" MW was put on {counted(len(unsolved), 'reference bus', 'reference buses')}."
    ]
