import asyncio
import csv
import sys

import pytest

import hil.servers.modbus
from gateway.cli import main
from hil.plant import Plant
from tests.adapters.field import free_address, make_device, on_loop


async def probe(device, faults, *flags):
    plant = Plant([device])
    async with hil.servers.modbus.serve(plant.devices.values(), {device.name: faults}) as units:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "gateway", "probe", device.link.address, *flags),
            stdout=asyncio.subprocess.PIPE,
        )
        output = (await process.communicate())[0].decode()
        assert (process.returncode, units[device.name].writes) == (0, 0)
    return output, next(csv.DictReader(output.splitlines()[-2:]))


@on_loop
async def test_describes_a_battery_and_writes_nothing():
    device = make_device("=B1", "storage", rated_va=11_000, charge_w=5000, capacity_wh=40_000)
    output, row = await probe(device, {"unit-126", "base-50000", "hangs-at-0"})
    assert "704   DER AC Controls" in output
    assert "power set-point: model 704, reversion timer and value" in output
    assert row == {
        "name": "STORAGE_B1",
        "kind": "storage",
        "protocol": "sunspec",
        "address": device.link.address,
        "unit": "126",
        "rated_kw": "10",
        "rated_kvar": "4",
        "rated_kva": "11",
        "charge_kw": "5",
        "capacity_kwh": "40",
    }


@on_loop
async def test_probes_a_serial_port(tmp_path):
    device = make_device(address=str(tmp_path / "tty"), unit=3)
    output, row = await probe(device, {"legacy-models"}, "--unit", "3", "--baud", "115200")
    assert "power limit: model 123, reversion timer\n" in output
    assert (row["kind"], row["unit"], row["baud"]) == ("pv", "3", "115200")


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "connection refused"), (["--unit", "300"], "unit"), (["--timeout-s", "nan"], "range")],
)
def test_a_mistake_exits_2(capsys, flags, message):
    assert main(["probe", free_address(), *flags]) == 2
    assert message in capsys.readouterr().err
