"""Feeder 1 of the CIGRE European MV network, with a transformer at each residential bus."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Floats

BUSES = (3, 4, 5, 6, 8, 10, 11)  # substations S0 to S6

# Synthetic, in the shape of the benchmark's daily curves: hours, and shares of the rating.
_RESIDENTIAL = ((0, 3, 5, 7, 9, 12, 15, 17, 19, 21, 24), (4, 2.5, 3, 7, 7, 8, 6, 7.5, 10, 9, 4))
_COMMERCIAL = ((0, 5, 8, 11, 13, 16, 19, 21, 24), (3, 3, 9, 10, 8, 9, 5, 4, 3))
_BESIDE_HEATING = 0.7  # the paper's factor on the residential curve

Complexes = NDArray[np.complex128]


class Feeders:
    """`count` copies of the network, which one power flow solves together."""

    def __init__(self, count: int) -> None:
        import pandapower
        from pandapower.networks import create_cigre_network_mv
        from pandapower.toolbox import merge_nets

        net = create_cigre_network_mv()
        loads = net.load
        kva = np.hypot(loads.p_mw, loads.q_mvar) * 1e3
        residential = loads.name.str.startswith("Load R")
        self.rated_va = np.array([kva[loads.bus == bus].sum() for bus in BUSES]).round() * 1e3
        self.homes_kva = np.array([kva[residential & (loads.bus == bus)].sum() for bus in BUSES])
        for bus, rated_va in zip(BUSES, self.rated_va, strict=True):
            low = pandapower.create_bus(net, 0.4)
            net.load.loc[net.load.bus == bus, "bus"] = low
            pandapower.create_load(net, low, 0.0, name="Heating")
            pandapower.create_transformer_from_parameters(
                net, bus, low, rated_va / 1e6, 20, 0.4, 1.0, 4.0, 0.0, 0.0, name="Substation"
            )
        self._net = net
        for _ in range(count - 1):
            self._net = merge_nets(self._net, net, validate=False, net2_reindex_log_level=None)
        names = self._net.load.name
        self._residential = names.str.startswith("Load R").to_numpy()
        self._heating = (names == "Heating").to_numpy()
        self._substations = (self._net.trafo.name == "Substation").to_numpy()
        self._run = pandapower.runpp

    def solve(self, hour: float, heating_w: Sequence[float]) -> Complexes:
        """What each transformer gives to the MV grid, copy after copy, with the generator sign."""
        homes = _BESIDE_HEATING * np.interp(hour, *_RESIDENTIAL) / 10
        scaling: Floats = np.where(self._residential, homes, np.interp(hour, *_COMMERCIAL) / 10)
        self._net.load["scaling"] = np.where(self._heating, 1.0, scaling)
        self._net.load.loc[self._heating, "p_mw"] = np.divide(heating_w, -1e6)
        self._run(self._net, numba=False, calculate_voltage_angles=False)
        found = self._net.res_trafo[self._substations]
        flows: Complexes = -1e6 * (found.p_hv_mw.to_numpy() + 1j * found.q_hv_mvar.to_numpy())
        return flows
