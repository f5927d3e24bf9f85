"""The real process, with field devices that are not ours and with ours misbehaving."""

import opendnp3

from models.link import Endpoint
from tests.adapters.dnp3.opendnp3_outstation import outstations
from tests.system.rig import GOOD, until, wait_for


def test_a_set_point_and_a_stop_reach_opendnp3(rig):
    rig.describe("name,kind,protocol,address,unit,rated_kw\nB,storage,dnp3,127.0.0.1:{0},10,20\n")
    with outstations(Endpoint("127.0.0.1", rig.ports[0]), 10) as (outstation,):
        scada = rig.start("--trace", "dnp3").scada()
        scada.sees(kw=9)
        assert outstation.controls == []
        scada.operate("DRCC1.WSet", -5e3)
        assert outstation.controls[:2] == [(-250, 93), ("LATCH_ON", 18)]
        scada.operate("DRCC1.DERStop", True)
        assert [value for value, index in outstation.controls if index == 93][-1] == 0
        outstation.update(opendnp3.Analog(0), 537, flags=0x04)
        wait_for(lambda: scada.validity("MMXU1.TotW") != GOOD)
    assert "DIRECT_OPERATE analog_output 93 = -250" in rig.gateway.log


def test_an_inverter_that_does_not_follow_is_flagged_and_made_up_for(rig):
    scada = rig.up()
    rig.simulation.put_on("A", "does-not-follow")
    scada.operate("DRCC1.WSet", 150e3)
    rig.gives(100, 25, 25, within=1)
    until(lambda: scada.state("LLN0.Health"), 2)
