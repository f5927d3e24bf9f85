"""The campaign's size and seed, its site, and a watch on all that reaches a device.

`CAMPAIGN=long` gives the full size, and `CAMPAIGN_SEED` other dice. The seed fixes what is done,
but not the instant at which the gateway meets it.
"""

import os

from open61850.data import FloatData, StructureData
from open61850.mms import control
from pytest import approx

from tests.system.goose_peer import Peer, add_peer
from tests.system.rig import until

LONG = os.environ.get("CAMPAIGN") == "long"
SEED = int(os.environ.get("CAMPAIGN_SEED", "1"))

ANSWERING = """name,kind,protocol,address,unit,map,rated_kw,rated_kvar,timeout_s
SunSpec,pv,sunspec,127.0.0.1:{0},1,,100,40,0.5
Mapped,pv,modbus,127.0.0.1:{1},1,inverter,100,40,0.5
Outstation,pv,dnp3,127.0.0.1:{2},10,,100,40,0.5
"""
EVERY_PROTOCOL = f"""{ANSWERING}Ied,pv,goose,,,,100,40,0.5
Simulated,pv,udp,127.0.0.1:{{3}},1,,100,40,0.5
Battery,storage,sunspec,127.0.0.1:{{5}},1,,50,,0.5
Heater,load,modbus,127.0.0.1:{{6}},1,metered-relay,30,,0.5
"""
LEFT_ALONE_KW, STOPPED_KW = 470, -30
TOLERANCE_KW = 5


class Talker(Peer):
    def _listen(self):
        """Decoding all that the gateway publishes would cost more than the gateway does."""


class Site:
    """Gateway on `one`; GOOSE devices and the peer on `two`."""

    def __init__(self, rig, devices=EVERY_PROTOCOL, cycle_s=0.2):
        self.rig, self.orders, self.beyond_limits, self.totals_kw = rig, 0, [], []
        rig.describe(devices, "goose_interface=one", "hil_listen=127.0.0.1:{4}", f"{cycle_s=}")
        self.simulation = rig.simulate(interface="two").simulation
        for unit in self.simulation.units.values():
            unit.order = self._watched(unit, unit.order)

    def with_peer(self):
        add_peer(self.rig.scd)
        self.peer = Talker()
        self.rig.callback(self.peer.close)
        return self

    def start(self, *flags):
        scada = self.rig.start(*flags).scada()
        until(lambda: scada.state("DRCS1.NumOnl"), len(self.simulation.units))
        return scada

    def gives(self, kw, kvar=0):
        plant, expected = self.simulation.plant, approx((kw, kvar), abs=TOLERANCE_KW)
        until(lambda: (plant.w / 1e3, plant.var / 1e3), expected)

    def _watched(self, unit, order):
        device = unit.device

        def watched(on, w, var):
            self.orders += 1
            for value, span in ((w, device.w_span), (var, device.var_span)):
                if value is not None and not abs(span.clip(value) - value) < 1:
                    self.beyond_limits.append((device.name, w, var))
            if device.name == "Simulated":  # it gets one datagram a cycle
                self.totals_kw.append(self.simulation.plant.w / 1e3)
            order(on, w, var)

        return watched


def operate(scada, reference, value):
    """Returns at the acknowledgement, with no wait for the termination."""
    data = StructureData([FloatData(value)]) if isinstance(value, float) else value
    scada.client.write(scada.name(f"{reference}.Oper", "CO"), control.oper_value(data))
