"""The AC power flow of a case, by Newton's method in polar form.

A case counts as solved when its own voltages satisfy the power-flow equations to within the
rounding of a file. Its generators then keep those voltages, which already hold the work of reactive
limits and remote control, and Newton's method only removes the rounding. In any other case they
take their set points. Taps and switched shunts stay where the file has them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from phasetree.errors import InputError
from phasetree.formats.grids.system import (
    ISOLATED,
    LOAD_BUS,
    REFERENCE,
    Phasors,
    PowerSystem,
    admittance_matrix,
)
from phasetree.formats.network import component_of
from phasetree.strings import counted, listed

ITERATIONS = 30
TOLERANCE = 1e-9
# The residual that rounding explains, per unit: a fixed part, and one for each unit of |Y_ii|.
_ROUNDING, _ROUNDING_OF_VOLTAGES = 5e-3, 3e-5
_COLLAPSED = 0.3  # a voltage below this belongs to the equations' other, unstable solution

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass
class Flow:
    """Per unit, by bus. One that no generator feeds is dead, and has no voltage."""

    voltage: Phasors
    angle: Floats  # not wrapped
    drawn: Phasors  # by loads and devices, without the shunts
    outputs: list[complex]  # of the generators in service
    notes: list[str]
    warnings: list[str]


class _Equations:
    def __init__(self, system: PowerSystem) -> None:
        buses, base, self.system = system.buses, system.base_mva, system
        self.y = admittance_matrix(system.branches, [bus.shunt / base for bus in buses])
        self.load = np.array([bus.load for bus in buses], complex) / base
        self.current = np.array([bus.current for bus in buses], complex) / base
        self.supply, self.rating = np.zeros(len(buses), complex), np.zeros(len(buses))
        for generator in system.running:
            self.supply[generator.bus] += generator.output / base
            self.rating[generator.bus] += generator.mva
        kinds = np.array([bus.kind for bus in buses])
        self.island = np.array(component_of(len(buses), (line[:2] for line in system.branches)))
        self.live: Mask = np.isin(self.island, self.island[self.rating > 0]) & (kinds != ISOLATED)
        self.slack: Mask = (kinds == REFERENCE) & (self.rating > 0)
        self.chosen = []  # as the reference of an island that has none
        largest_first = np.argsort(-self.rating, kind="stable")[: np.count_nonzero(self.rating)]
        served = set(self.island[self.slack].tolist())
        for bus in largest_first.tolist():
            if self.island[bus] not in served:
                served.add(self.island[bus])
                self.slack[bus] = True
                self.chosen.append(buses[bus].name)
        self.held: Mask = self.slack | ((kinds != LOAD_BUS) & (self.rating > 0))
        self.by_angle = np.flatnonzero(self.live & ~self.slack)
        self.by_magnitude = np.flatnonzero(self.live & ~self.held)

    def shortfall(self, magnitude: Floats, angle: Floats) -> Phasors:
        """What each bus sends out and draws, less what its generators are said to give."""
        voltage = magnitude * np.exp(1j * angle)
        sent = voltage * np.conj(self.y @ voltage)
        return np.asarray(sent + self.load + self.current * magnitude - self.supply)

    def residual(self, magnitude: Floats, angle: Floats) -> Phasors:
        """The part of the shortfall that no generator takes up."""
        short = self.shortfall(magnitude, angle)
        return np.asarray((short.real * ~self.slack + 1j * short.imag * ~self.held) * self.live)

    def newton(self, magnitude: Floats, angle: Floats) -> tuple[Floats, Floats] | None:
        magnitude, angle = magnitude.copy(), angle.copy()
        p, q = self.by_angle, self.by_magnitude
        allowed = TOLERANCE + 1e-14 * abs(self.y.diagonal())
        for _ in range(ITERATIONS):
            residual = self.residual(magnitude, angle)
            if (abs(residual) <= allowed).all():
                return (magnitude, angle) if (magnitude[self.live] > _COLLAPSED).all() else None
            if not abs(residual).max() < 1e9:
                break
            try:
                wanted = np.concatenate([residual.real[p], residual.imag[q]])
                step = splu(self._jacobian(magnitude, angle)).solve(wanted)
            except RuntimeError:  # singular
                break
            step /= max(1.0, abs(step[len(p) :]).max(initial=0) / 0.2)
            angle[p] -= step[: len(p)]
            magnitude[q] -= step[len(p) :]
        return None

    def _jacobian(self, magnitude: Floats, angle: Floats) -> Any:
        diagonal, unit = sparse.diags_array, np.exp(1j * angle)
        current = np.conj(self.y @ (magnitude * unit))
        through = diagonal(magnitude * unit) @ (self.y @ diagonal(unit)).conj()
        turning = 1j * (diagonal(magnitude * unit * current) - through @ diagonal(magnitude))
        growing = through + diagonal(unit * current + self.current)
        p, q = self.by_angle, self.by_magnitude
        turning, growing = turning.tocsr()[:, p], growing.tocsr()[:, q]
        blocks = [[turning[p].real, growing[p].real], [turning[q].imag, growing[q].imag]]
        return sparse.block_array(blocks, format="csc")

    def linear_angles(self, angle: Floats) -> Floats:
        """Those of the DC power flow: a better start than flat ones, past phase shifters too."""
        lossless = [
            line._replace(impedance=1j * (line.impedance.imag or abs(line.impedance)), tap=1 + 0j)
            for line in self.system.branches
        ]
        y = admittance_matrix(lossless, np.zeros(len(angle), complex)).imag
        laplacian = (sparse.diags_array(y.sum(axis=1)) - y).tocsr()
        power = (self.supply - self.load - self.current).real
        # The surplus is for the losses, which arise all over the island.
        sizes = np.bincount(self.island)[self.island]
        power -= np.maximum(np.bincount(self.island, power), 0)[self.island] / sizes
        for line, plain in zip(self.system.branches, lossless, strict=True):
            pushed = np.angle(line.tap) / plain.impedance.imag
            power[line.a] += pushed
            power[line.b] -= pushed
        found, p = angle * self.slack, self.by_angle
        try:
            found[p] = splu(laplacian[p][:, p].tocsc()).solve((power - laplacian @ found)[p])
        except RuntimeError:
            return angle
        return found


def solve(system: PowerSystem) -> Flow:
    """Raises InputError if there is no generator, or the flow does not converge."""
    if not system.running:
        raise InputError("the case has no generator in service")
    with np.errstate(all="ignore"):
        return _solve(system, _Equations(system))


def _solve(system: PowerSystem, equations: _Equations) -> Flow:
    buses, base = system.buses, system.base_mva
    magnitude = np.array([bus.magnitude for bus in buses])
    angle = np.array([bus.angle for bus in buses])
    notes, warnings = _island_notes(system, equations), []
    residual = equations.residual(magnitude, angle)
    devices = np.array([bool(bus.device) for bus in buses]) & equations.live
    beyond = abs(residual) > _ROUNDING + _ROUNDING_OF_VOLTAGES * abs(equations.y.diagonal())
    unsolved = bool((beyond & ~devices).any())
    worst = int(np.argmax(abs(residual) * ~devices))
    mismatch = f"{abs(residual[worst]) * base:,.4g} MVA at bus {buses[worst].name}"
    if devices.any():
        names = listed(dict.fromkeys(buses[i].device for i in np.flatnonzero(devices)), 4)
        if unsolved:
            raise InputError(
                f"the case is not solved (its residual is {mismatch}), and its power flow needs "
                f"devices that have no model here: {names}. Solve it in PSS/E, and save it again"
            )
        equations.load -= equations.shortfall(magnitude, angle) * devices
        notes.append(f"These have no model, and are loads of their solved power: {names}.")
    if unsolved:
        for generator in reversed(system.running):
            if equations.held[generator.bus] and generator.set_voltage is not None:
                magnitude[generator.bus] = generator.set_voltage
    found = equations.newton(magnitude, angle) or equations.newton(
        np.where(equations.held, magnitude, 1.0), equations.linear_angles(angle)
    )
    if found is None:
        raise InputError(
            f"the power flow does not converge in {ITERATIONS} iterations. As the file gives it, "
            f"the largest residual is {mismatch}. Look at the loads, the impedances and their units"
        )
    magnitude, angle = found
    short = equations.shortfall(magnitude, angle)
    outputs = _outputs(system, equations, short, unsolved)
    if unsolved:
        warnings.append(
            f"The case is not solved: its power-flow residual reaches {mismatch}. It was solved "
            "here at the generators' set points, which changed the output at the reference by "
            f"{short.real[equations.slack].sum() * base:+,.1f} MW."
        )
        notes += _control_notes(system, outputs)
    voltage = magnitude * np.exp(1j * angle) * equations.live
    drawn = (equations.load + equations.current * magnitude) * equations.live
    return Flow(voltage, angle, drawn, outputs, notes, warnings)


def _outputs(
    system: PowerSystem, equations: _Equations, short: Phasors, unsolved: bool
) -> list[complex]:
    """Generators at one bus share by their ratings whatever the file does not settle."""
    outputs = []
    for generator in system.running:
        bus, output = generator.bus, generator.output / system.base_mva
        share = generator.mva / equations.rating[bus]
        if unsolved and equations.held[bus]:
            output = complex(output.real, share * equations.supply[bus].imag)
        outputs.append(complex(output + share * short[bus]))
    return outputs


def _island_notes(system: PowerSystem, equations: _Equations) -> list[str]:
    notes = []
    if equations.chosen:
        notes.append(
            "An island has no reference bus with a generator, so its largest generator "
            f"balances it, at bus {listed(equations.chosen)}."
        )
    dead = [b for b, live in zip(system.buses, equations.live, strict=True) if not live]
    if dead := [bus for bus in dead if bus.kind != ISOLATED]:
        notes.append(
            f"No generator feeds {counted(len(dead), 'bus', 'buses')}, with "
            f"{sum(bus.load.real for bus in dead):,.4g} MW of load: "
            f"{listed(bus.name for bus in dead)}."
        )
    return notes


def _control_notes(system: PowerSystem, outputs: list[complex]) -> list[str]:
    beyond, remote = [], []
    for generator, output in zip(system.running, outputs, strict=True):
        name, (least, most) = system.buses[generator.bus].name, generator.reactive_limits
        if not least - 0.1 <= output.imag * system.base_mva <= most + 0.1:
            beyond.append(name)
        if generator.set_voltage is None:
            remote.append(name)
    found = {
        "Reactive limits are not enforced, and are passed at bus": beyond,
        "Remote voltage control is left out, and the file's voltage is held at bus": remote,
    }
    return [f"{words} {listed(dict.fromkeys(names))}." for words, names in found.items() if names]
