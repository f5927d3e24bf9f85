"""Thermostats and the congestion price, through the real process."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

from tests.system.goose_peer import Peer
from tests.system.rig import INVALID, cli, until

HEATER_MAP = Path(__file__).parents[2] / "examples" / "hierarchy" / "water-heater.toml"
TANKS = "name,kind,protocol,address,map,rated_kw,setpoint_c\n" + "".join(
    f"T{i},water_heater,modbus,127.0.0.1:{{{i}}},water-heater.toml,4.5,55\n" for i in range(3)
)
HOMES_MAP = """protocol = "modbus"
[measure]
w = { input = 0, type = "float32", sign = "load" }
[control.price]
holding = 0
scale = 0.01
"""
STREET = """name,kind,protocol,address,map,rated_kw
Meter,meter,modbus,127.0.0.1:{0},meter,
Homes,load,modbus,127.0.0.1:{1},homes.toml,20
"""
PRICED = ("transformer_kva=100", "meter=Meter", "feedback=none", "price_base=40")


def test_the_coldest_tanks_run_within_the_rating(rig):
    shutil.copy(HEATER_MAP, rig.folder)
    scada = rig.up(TANKS, "transformer_kva=10")
    for name, temperature_c in (("T0", 53), ("T1", 56.5), ("T2", 54)):
        rig.simulation.device(name).temperature_c = temperature_c
    until(lambda: scada.read("DRCS1.VbSocPct.mag.f"), approx(100 * 2.5 / 6, abs=1))
    assert scada.read("DRCS1.VbMaxWh.mag.f") == approx(3 * 3 * 275 * 1.163)
    assert scada.read("DRCS1.VbLeak.mag.f") == approx((2 + 11.63) / (275 * 1.163 * 3600))
    scada.operate("DRCC1.WSet", -13.5e3)
    rig.gives(-4.5, 0, -4.5)
    until(lambda: scada.read("DRCS1.TrfLodPct.mag.f"), approx(90))
    rig.simulation.device("T1").temperature_c = 51
    rig.gives(-4.5, -4.5, 0)


def write_prices(rig, price):
    (rig.folder / "homes.toml").write_text(HOMES_MAP)
    times = (datetime.now(UTC) + timedelta(hours=hours) for hours in (-1, 1))
    rows = "".join(f"{time.isoformat(timespec='seconds')},{price}\n" for time in times)
    (rig.folder / "prices.csv").write_text(f"time,price\n{rows}")


@pytest.mark.usefixtures("namespace")
def test_the_price_goes_out_by_mms_goose_and_modbus(rig):
    write_prices(rig, 30)
    settings = (*PRICED, "price_period_s=0.4", "price_file={folder}/prices.csv")
    peer = Peer()
    rig.callback(peer.close)
    scada = rig.describe(STREET, *settings).simulate().start("--goose-interface", "one").scada()
    client = rig.enter_context(ModbusTcpClient("127.0.0.1", port=rig.ports[1]))

    def prices():
        register = client.read_holding_registers(0).registers[0]
        return scada.read("DCCT1.LocPrc.mag.f"), register / 100

    until(prices, (30, 30))
    scada.operate("DCCT1.PrcSet", 50.0)
    until(prices, (50, 50))
    until(lambda: rig.simulation.device("Homes").price, approx(50))
    assert scada.refusal("DCCT1.PrcSet", 1e9)
    rig.simulation.plant.other_load = 180e3
    until(prices, (90, 90))
    until(
        lambda: peer.frames("GWPlant/LLN0$GO$gcb01")[-1].all_data[-1].members[0].members[0].value,
        90,
    )
    rig.simulation.plant.other_load = 0
    scada.operate("DCCT1.PrcRel", True)
    until(prices, (30, 30))
    assert scada.validity("DRCC1.WSet") == INVALID


def test_a_price_file_with_no_price_is_refused(rig):
    write_prices(rig, 30)
    (rig.folder / "prices.csv").write_text("time,a,b\n2030-01-01T00:00Z,1,2\n")
    rig.describe(STREET, *PRICED, "price_file={folder}/prices.csv")
    done = cli("--scl", rig.scd, "--mms-port", rig.port, "--state-dir", rig.state)
    assert done.returncode == 2
    assert "prices.csv: it has no price column" in done.stderr
