"""One feeder with the plan's resources connected to it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from adapters.opendss import _elements as elements
from adapters.opendss._buses import Bus, Pair, across, connection, read_buses
from adapters.opendss._script import EngineError, each, load
from models.faults import Fault, InputError
from models.feeder import (
    Complexes,
    Flow,
    Layout,
    Network,
    PlanningError,
    Positions,
    Probe,
    Resource,
    Sparse,
)


class OpenDssFeeder:
    """A `models.feeder.PowerFlow`. The resources are added to whatever the file already has."""

    def __init__(self, path: Path, resources: Sequence[Resource]) -> None:
        self._engine = engine = load(path)
        self._size = size = len(engine.Circuit.YNodeOrder())
        self._file_load = engine.Solution.LoadMult()
        self._windings = elements.read_regulators(engine)
        self._capacitors = elements.read_capacitors(engine)
        self._ratings = elements.read_ratings(engine)
        self._movable = [f"transformer.{regulator.transformer}" for regulator in self._windings]
        self._movable += [f"capacitor.{name}" for name in self._capacitors]
        names = [name.lower() for name in each(engine.PDElements)]
        self._parts = {name: elements.primitive(engine, name) for name in names}
        fixed = (part for name, part in self._parts.items() if name not in self._movable)
        self._fixed = elements.assemble(fixed, size)
        sources = [f"vsource.{name}" for name in each(engine.Vsources)]
        self._source = elements.assemble((elements.primitive(engine, s) for s in sources), size)
        self._positions = self._read_positions()
        self._network: Network | None = None
        self._first_leg, self._legs = engine.Generators.Count() + 1, 0

        buses = read_buses(engine, self.network(self._positions).passive + self._source)
        probes, probe_pu = self._probes(buses, path)
        loads = elements.read_loads(engine, size)
        legs, share = self._connect(resources, buses)
        self._legs = legs.shape[0]
        self.layout = Layout(
            probes=probes,
            probe_pu=probe_pu,
            conductors=tuple(f"{rating.element} phase {rating.phase}" for rating in self._ratings),
            loads=loads,
            resource_across=legs,
            resource_share=share,
            regulators=tuple(self._windings),
            capacitors=self._capacitors,
        )
        engine.Text.Command("Set ControlMode=Off")

    def network(self, positions: Positions) -> Network:
        self._move(positions)
        if self._network is None:
            # A generator's power would go into the matrix, and spoil convergence at any other.
            self._inject(np.zeros(self._legs, dtype=complex))
            self._engine.Solution.BuildYMatrix(2, False)  # the whole matrix, voltages kept
            moved = {name: elements.primitive(self._engine, name) for name in self._movable}
            self._parts |= moved
            rated = [(rating, self._parts[rating.element]) for rating in self._ratings]
            self._network = Network(
                self._fixed + elements.assemble(moved.values(), self._size),
                self._source,
                elements.currents(rated, self._size),
            )
        return self._network

    def solve(self, positions: Positions, va: Complexes, load: float) -> Flow:
        network = self.network(positions)
        self._run(va, load)
        volts = np.array(self._engine.Circuit.YNodeVArray()).view(complex)
        return Flow(
            volts,
            -1e3 * complex(*self._engine.Circuit.TotalPower()),
            np.abs(self.layout.probe_pu @ volts),
            network.conductor_pu @ volts,
        )

    def settle(self, va: Complexes, load: float) -> Positions:
        self._engine.Text.Command("Set ControlMode=Static")
        try:
            self._run(va, load)
        finally:
            self._engine.Text.Command("Set ControlMode=Off")
            self._positions, self._network = self._read_positions(), None
        return self._positions

    def _inject(self, leg_va: Complexes) -> None:
        generator = self._engine.Generators
        for index, kva in enumerate((leg_va / 1e3).tolist()):
            generator.Idx(self._first_leg + index)
            generator.kW(kva.real)
            generator.kvar(kva.imag)

    def _run(self, va: Complexes, load: float) -> None:
        solution = self._engine.Solution
        self._inject(va @ self.layout.resource_share)
        solution.LoadMult(self._file_load * load)
        try:
            solution.Solve()
            if not solution.Converged():  # perhaps only because it began at a failed flow
                solution.SolveDirect()
                solution.Solve()
        except EngineError as error:
            raise PlanningError(f"OpenDSS: {error.args[-1]}") from None
        if not solution.Converged() or not np.isfinite(self._engine.Circuit.TotalPower()).all():
            raise PlanningError("the feeder's power flow does not converge")

    def _read_positions(self) -> Positions:
        transformer, capacitor = self._engine.Transformers, self._engine.Capacitors
        taps, states = [], []
        for regulator, winding in self._windings.items():
            transformer.Name(regulator.transformer)
            transformer.Wdg(winding)
            position = round((transformer.Tap() - regulator.lowest) / regulator.step)
            taps.append(min(max(position, 0), regulator.top))
        for name in self._capacitors:
            capacitor.Name(name)
            states.append(any(capacitor.States()))
        positions = Positions(tuple(taps), tuple(states))
        self._write_positions(positions)  # a file may leave a tap between two positions
        return positions

    def _move(self, positions: Positions) -> None:
        if positions != self._positions:
            self._write_positions(positions)
            self._positions, self._network = positions, None

    def _write_positions(self, positions: Positions) -> None:
        transformer, capacitor = self._engine.Transformers, self._engine.Capacitors
        for (regulator, winding), tap in zip(self._windings.items(), positions.taps, strict=True):
            transformer.Name(regulator.transformer)
            transformer.Wdg(winding)
            transformer.Tap(regulator.ratio(tap))
        for name, on in zip(self._capacitors, positions.capacitors, strict=True):
            capacitor.Name(name)
            if on:
                capacitor.Close()
            else:
                capacitor.Open()

    def _probes(self, buses: dict[str, Bus], path: Path) -> tuple[tuple[Probe, ...], Sparse]:
        judged = [(bus, pair) for bus in buses.values() for pair in bus.pairs()]
        unbased = [bus.name for bus, _ in judged if bus.base_volts <= 0]
        if unbased or not judged:
            cause = f"bus {unbased[0]} has no base voltage" if unbased else "no bus is energised"
            remedy = "end the file with `Set VoltageBases=[...]` and `CalcVoltageBases`"
            raise InputError(Fault(cause, remedy, str(path)))
        probes = tuple(
            Probe(bus.name, str(one) if bus.grounded else f"{one}.{other}")
            for bus, (one, other) in judged
        )
        per_unit = sparse.diags_array([1 / bus.base_of(pair) for bus, pair in judged])
        return probes, per_unit @ across([bus.places(pair) for bus, pair in judged], self._size)

    def _connect(
        self, resources: Sequence[Resource], buses: dict[str, Bus]
    ) -> tuple[Sparse, Sparse]:
        """Adds a constant-power generator for each leg of each resource."""
        legs: list[Pair] = []
        owners, shares, faults = [], [], []
        for owner, resource in enumerate(resources):
            try:
                bus, pairs = connection(resource.bus, buses)
            except ValueError as error:
                cause, remedy = error.args
                faults.append(
                    Fault(f"{resource.name}: {cause}", remedy, resource.file, resource.line)
                )
                continue
            for pair in pairs:
                self._engine.Text.Command(
                    f"New Generator.der_gateway_{len(legs)} Phases=1 Model=1 Status=Fixed"
                    f' Bus1="{bus.name}.{pair[0]}.{pair[1]}" kV={bus.base_of(pair) / 1e3}'
                    " kW=0 kvar=0 Vminpu=0.5 Vmaxpu=1.5"
                )
                legs.append(bus.places(pair))
                owners.append(owner)
                shares.append(1 / len(pairs))
        if faults:
            raise InputError(*faults)
        shape = (len(resources), len(legs))
        share = sparse.csr_array((shares, (owners, range(len(legs)))), shape=shape)
        return across(legs, self._size), share
