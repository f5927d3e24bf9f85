"""A circuit's elements, read out of the engine as matrices."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from adapters.opendss._buses import Pair, across, ring
from adapters.opendss._script import Engine, each
from models.feeder import Complexes, Loads, Regulator, Sparse

_DEFAULT_AMPS = 400.0  # what OpenDSS gives a line whose file states no rating
_EXPONENTS = {2: 2.0, 4: 1.0, 5: 1.0}  # by load model; the others count as constant power


@dataclass(frozen=True, slots=True)
class Primitive:
    """One element's own admittance matrix, and the places of its conductors (-1 is ground)."""

    places: NDArray[np.int_]
    siemens: Complexes


def primitive(engine: Engine, element: str) -> Primitive:
    engine.Circuit.SetActiveElement(element)
    places = np.asarray(engine.CktElement.NodeRef()) - 1
    values = np.asarray(engine.CktElement.YPrim()).view(complex)
    return Primitive(places, values.reshape(len(places), len(places)).T)


def assemble(primitives: Iterable[Primitive], size: int) -> Sparse:
    parts = list(primitives)
    if not parts:
        return sparse.csr_array((size, size), dtype=complex)
    rows = np.concatenate([part.places.repeat(len(part.places)) for part in parts])
    columns = np.concatenate([np.tile(part.places, len(part.places)) for part in parts])
    values = np.concatenate([part.siemens.ravel() for part in parts])
    kept = (rows >= 0) & (columns >= 0)
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))


@dataclass(frozen=True, slots=True)
class Rating:
    element: str
    conductor: int
    phase: int
    amps: float


def read_ratings(engine: Engine) -> list[Rating]:
    """Only ratings that the file states: the defaults would overload every IEEE feeder."""
    rated_codes = {name for name in each(engine.LineCodes) if "normamps" in _stated(engine)}
    ratings = []
    for _ in each(engine.Lines):
        if (
            engine.Lines.NormAmps() != _DEFAULT_AMPS
            or engine.Lines.LineCode() in rated_codes
            or _states_own_amps(engine)
        ):
            ratings += _conductors(engine)
    for _ in each(engine.Transformers):
        if "normhkva" in _stated(engine):
            ratings += _conductors(engine)
    return ratings


def _stated(engine: Engine) -> list[str]:
    """The active element's properties that were set, in the order of their setting."""
    return [name.lower() for name in json.loads(engine.Element.ToJSON())]


def _states_own_amps(engine: Engine) -> bool:
    # A line code sets the line's `Ratings` and then its `NormAmps`, even to the default.
    stated = _stated(engine)
    return "normamps" in stated and stated[stated.index("normamps") - 1] != "ratings"


def _conductors(engine: Engine) -> list[Rating]:
    element = engine.CktElement
    name, amps, nodes = element.Name().lower(), element.NormalAmps(), element.NodeOrder()
    phases = range(element.NumPhases() if amps > 0 else 0)
    return [Rating(name, conductor, nodes[conductor], amps) for conductor in phases]


def currents(rated: list[tuple[Rating, Primitive]], size: int) -> Sparse:
    """Node voltages to each conductor's current, per unit of its rating."""
    if not rated:
        return sparse.csr_array((0, size), dtype=complex)
    rows = np.repeat(np.arange(len(rated)), [len(part.places) for _, part in rated])
    columns = np.concatenate([part.places for _, part in rated])
    values = np.concatenate([part.siemens[r.conductor] / r.amps for r, part in rated])
    kept = columns >= 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(len(rated), size))


def read_loads(engine: Engine, size: int) -> Loads:
    pairs: list[Pair] = []
    va, volts, exponents = [], [], []
    load = engine.Loads
    for _ in each(load):
        places = [reference - 1 for reference in engine.CktElement.NodeRef()]
        phases, delta = engine.CktElement.NumPhases(), load.IsDelta()
        legs = ring(places) if delta else [(place, places[-1]) for place in places[:-1]]
        pairs += legs
        va += [complex(load.kW(), load.kvar()) * 1e3 / len(legs)] * len(legs)
        volts += [load.kV() * 1e3 / (1.0 if delta or phases == 1 else math.sqrt(3))] * len(legs)
        exponents += [_EXPONENTS.get(int(load.Model()), 0.0)] * len(legs)
    drawn = np.array(va, dtype=complex) * engine.Solution.LoadMult()
    return Loads(across(pairs, size), drawn, np.array(volts), np.array(exponents))


def read_regulators(engine: Engine) -> dict[Regulator, int]:
    """Each transformer that has a regulator control, with the winding that it taps."""
    controls = engine.RegControls
    windings = {controls.Transformer().lower(): controls.TapWinding() for _ in each(controls)}
    regulators = {}
    transformer = engine.Transformers
    for name in each(transformer):
        if name in windings:
            transformer.Wdg(windings[name])
            lowest, top = transformer.MinTap(), transformer.NumTaps()
            if top > 0 and transformer.MaxTap() > lowest:
                step = (transformer.MaxTap() - lowest) / top
                regulators[Regulator(name, lowest, step, top)] = windings[name]
    return regulators


def read_capacitors(engine: Engine) -> tuple[str, ...]:
    """The shunt capacitors. One in series is part of its line."""
    return tuple(
        name
        for name in each(engine.Capacitors)
        if len({bus.partition(".")[0] for bus in engine.CktElement.BusNames()}) == 1
    )
