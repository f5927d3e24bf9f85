"""One group of every protocol."""

from tests.system.rig import GOOD, until

MIXED = """name,kind,protocol,address,unit,map,rated_kw,rated_kvar
SunSpec,pv,sunspec,127.0.0.1:{0},1,,100,40
Mapped,pv,modbus,127.0.0.1:{1},1,inverter,100,40
Serial,pv,sunspec,{folder}/tty,3,,100,40
Outstation,pv,dnp3,127.0.0.1:{2},10,,100,40
Ied,pv,goose,,,,100,40
Simulated,pv,udp,127.0.0.1:{3},1,,100,40
"""


def test_it_meets_p_and_q_and_again_after_each_device_restarts(namespace, rig):
    scada = rig.up(MIXED, "goose_interface=lo", "hil_listen=127.0.0.1:{4}", "cycle_s=0.5")
    scada.operate("DRCC1.WSet", 300e3)
    scada.operate("DRCC1.OutVarSet", -120e3)
    for name, unit in rig.simulation.units.items():
        rig.gives(*[50] * 6)
        rig.gives(*[-20] * 6, quantity="var")
        rig.simulation.device(name).silent = True
        unit.reboot()
        until(lambda name=name: rig.simulation.device(name).w, 100e3)
        rig.simulation.device(name).silent = False
    rig.gives(*[50] * 6)
    scada.sees(kw=300, kvar=-120)
    until(lambda: (scada.validity("MMXU1.TotW"), scada.state("LLN0.Health")), (GOOD, 1))
    scada.operate("DRCC1.DERStop", True)
    scada.sees(kw=0, kvar=0)
