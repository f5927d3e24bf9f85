"""Reads what one SunSpec device says of itself. Nothing is written."""

from dataclasses import dataclass

from adapters._field.errors import NoAnswer, Refused
from adapters._field.line import Unreachable
from adapters._field.values import magnitude_of
from adapters.modbus._framing import make_line
from adapters.modbus._sunspec_driver import SunSpecDriver
from adapters.modbus._sunspec_models import definition
from models.device import Device, Kind
from models.faults import Fault, InputError
from models.link import Link
from models.point_map import Table
from models.process import Reading

_ATTEMPTS = 10
_IDENTITY = {"Mn": "maker", "Md": "model", "Vr": "version", "SN": "serial number"}
_CONTROLS = {"limit": "power limit", "w": "power set-point", "var": "var", "on": "connect"}


@dataclass(frozen=True, slots=True)
class Survey:
    unit: int
    base_address: int
    identity: dict[str, str]
    models: list[tuple[int, str]]
    ratings: dict[str, float]  # w, var, va, charge, wh and volts, as far as it gives them
    controls: dict[str, str]  # what it offers, and through which model
    kind: Kind  # a guess
    reading: Reading


async def survey(link: Link) -> Survey:
    """Raises `InputError` if no SunSpec device answers at the link's address."""
    line = make_line([link])
    driver = SunSpecDriver(Device("probed", Kind.STORAGE, link=link), line)
    try:
        reading = driver.controls.reading(await _first_poll(driver))
        identity = await _identity(driver)
    except (NoAnswer, Refused) as error:
        remedy = "check the address, the unit and that Modbus is turned on in the device"
        raise InputError(Fault(f"{link.address}: {error}", remedy)) from None
    finally:
        line.close()
    sunspec = driver.sunspec
    ratings = {
        name: value
        for name, points in sunspec.catalogue.ratings.items()
        if (value := magnitude_of(points, sunspec.raw))
    }
    controls = {
        _CONTROLS[name]: f"model {offer.model.id}"
        + ", reversion timer" * bool(offer.output.timer)
        + " and value" * bool(offer.output.timer and offer.output.fallback)
        for name, offer in sunspec.chosen.items()
    }
    controls |= {str(function): "run by the device" for function in sorted(sunspec.native)}
    kind = Kind.STORAGE if reading.soc is not None else Kind.PV
    if all(model.id // 100 == 2 for model in sunspec.catalogue.meters):
        kind = Kind.METER
    models = [(m.id, (definition(m.id) or {}).get("label", "unknown")) for m in driver.models]
    base = driver.finder.base
    return Survey(driver.unit.id, base, identity, models, ratings, controls, kind, reading)


async def _first_poll(driver: SunSpecDriver) -> float:
    for _ in range(_ATTEMPTS):
        try:
            return await driver.poll()
        except (NoAnswer, Refused) as error:
            if isinstance(error, Unreachable) or not (driver.finder.is_searching or driver.models):
                raise
    return await driver.poll()


async def _identity(driver: SunSpecDriver) -> dict[str, str]:
    common, found = driver.sunspec.catalogue.models.get(1), {}
    for name, label in _IDENTITY.items() if common else ():
        assert common
        try:
            data = await driver.unit.read(Table.HOLDING, *common.span(name))
        except Refused:
            continue
        text = data.partition(b"\0")[0].decode(errors="replace").strip()
        found[label] = "".join(c if c.isprintable() else "?" for c in text)
    return found
