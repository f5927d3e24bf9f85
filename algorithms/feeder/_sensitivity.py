"""The AC network, linearised at a solved power flow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from models.feeder import Complexes, Floats, Flow, Layout, Network, Sparse

Indices = NDArray[np.intp]

_LEAK_SIEMENS = 1e-6  # ties down isolated nodes and ungrounded windings


@dataclass(frozen=True, slots=True)
class Gradient:
    """How some real quantities, one a row, answer a change of power."""

    per_w: Floats  # by resource
    per_var: Floats
    per_load: Floats  # by load, for a change of its whole power


class Linearisation:
    """Rows of the network's impedance matrix, with the loads' response to voltage included.

    Only the rows that are asked for are formed. Those of the super-nodes are the Kron-reduced
    network in impedance form: the other nodes are eliminated exactly, and their injections are
    carried over. Working on admittances makes delta windings and loops nothing special.
    """

    def __init__(
        self, layout: Layout, network: Network, flow: Flow, va: Complexes, load: float
    ) -> None:
        self._layout, self._network, self._volts = layout, network, flow.volts
        loads = layout.loads
        self._load_volts = _nonzero(loads.across @ flow.volts)
        self._leg_volts = _nonzero(layout.resource_across @ flow.volts)
        sag = np.abs(self._load_volts) / loads.nominal_volts
        self._load_va = load * loads.va * sag**loads.exponent
        self._leg_va = va @ layout.resource_share

        # A leg draws I = conj(S / U) with S ~ |U|^n, so dI = I (n/2 dU/U + (n/2 - 1) conj(dU/U)).
        legs = sparse.vstack([loads.across, layout.resource_across]).tocsr()
        volts = np.concatenate([self._load_volts, self._leg_volts])
        amps = np.conj(np.concatenate([self._load_va, -self._leg_va]) / volts)
        half = np.concatenate([loads.exponent / 2, np.zeros(len(self._leg_va))])
        direct = network.passive + network.source + _stamp(legs, amps * half / volts)
        direct += _LEAK_SIEMENS * sparse.eye_array(len(flow.volts))
        mirrored = _stamp(legs, amps * (half - 1) / np.conj(volts))
        total, difference = direct + mirrored, direct - mirrored
        jacobian = [[total.real, -difference.imag], [total.imag, difference.real]]
        self._factors = splu(sparse.csc_array(sparse.block_array(jacobian).T))

    def voltages(self, probes: Indices) -> Gradient:
        rows = self._layout.probe_pu[probes]
        return self._gradient(sparse.diags_array(_turn_back(rows @ self._volts)) @ rows)

    def currents(self, conductors: Indices) -> tuple[Gradient, Gradient]:
        """The real and the imaginary part."""
        rows = self._network.conductor_pu[conductors]
        return self._gradient(rows), self._gradient(-1j * rows)

    def head_per_w(self) -> Floats:
        """The head node draws the losses and the loads, less the resources."""
        passive, loads = self._network.passive, self._layout.loads
        losses = np.conj((passive + passive.conj().T) @ self._volts)
        drawn = (self._load_va.real * loads.exponent / self._load_volts) @ loads.across
        gradient: Floats = self._gradient(sparse.csr_array((losses + drawn)[None])).per_w[0]
        return gradient - 1

    def _gradient(self, rows: Sparse) -> Gradient:
        """Of `Re(rows @ volts)`, by one adjoint solve a row."""
        layout, size = self._layout, len(self._volts)
        parts = self._factors.solve(sparse.hstack([rows.real, -rows.imag]).toarray().T)
        adjoint = parts[:size] + 1j * parts[size:]
        per_va = layout.resource_share @ (
            layout.resource_across @ adjoint / self._leg_volts[:, None]
        )
        per_load = layout.loads.across @ adjoint * (-self._load_va / self._load_volts)[:, None]
        return Gradient(per_va.real.T, -per_va.imag.T, per_load.real.T)


def _stamp(legs: Sparse, siemens: Complexes) -> Sparse:
    return legs.T @ sparse.diags_array(siemens) @ legs


def _turn_back(phasors: Complexes) -> Complexes:
    return np.asarray(np.exp(-1j * np.angle(phasors)))


def _nonzero(volts: Complexes) -> Complexes:
    """A load on a dead section draws nothing; this keeps it from dividing by zero."""
    return np.where(np.abs(volts) < 1e-3, 1e9, volts)
