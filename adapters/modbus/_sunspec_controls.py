"""Chooses among a SunSpec device's points by what it implements, and interprets them."""

from dataclasses import replace

from adapters._field.goals import Controls, Goal
from adapters._field.values import magnitude_of, sources, unit_of, value_of
from adapters.modbus._sunspec_curves import Curves
from adapters.modbus._sunspec_models import Model
from adapters.modbus._sunspec_points import Offer, catalogue_of
from models.device import Device, Kind
from models.functions import Functions
from models.point_map import Output, Point

_IDLE = ("OFF", "SLEEPING", "STANDBY")
_NAMES = {
    "w": ("W",),
    "var": ("Var", "VAr", "VAR"),
    "hertz": ("Hz",),
    "on": ("ConnSt",),
    "state": ("InvSt", "St"),
    "events": ("Alrm", "Evt1"),
}
_VOLTS = ("LNV", "PhV", "PhVphA", "LLV", "PPV", "PPVphAB")


class SunSpecControls(Controls):
    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.catalogue = catalogue_of(())
        self.curves = Curves(self.catalogue, self)
        self.chosen: dict[str, Offer] = {}
        self._meter: Model | None = None
        self._volts: tuple[Point, ...] = ()
        self._states: dict[float | None, str] = {}
        self._connected: tuple[Point, ...] = ()

    def describe(self, models: list[Model]) -> None:
        self.catalogue = catalogue_of(tuple(models), meter=self.device.kind is Kind.METER)
        self.curves = Curves(self.catalogue, self)
        self._connected = tuple(replace(p, bit=0) for p in self.catalogue.points("122 ECPConn"))
        # What the gateway has imposed must be lifted where it was written.
        self.chosen = {
            n: o for n, o in self.chosen.items() if n in self.imposed and o.model in models
        }
        self.raw.clear()

    def candidates(self) -> list[Point]:
        """Every point that `choose` looks at."""
        catalogue = self.catalogue
        points = [*catalogue.soc, *self._connected, *catalogue.points("122 WAval")]
        for meter in catalogue.meters:
            points += meter.points(*(name for names in _NAMES.values() for name in names), *_VOLTS)
        for offer in (offer for offers in catalogue.offers.values() for offer in offers):
            points += [*offer.output.written(), *offer.run]
        return sources([*points, *self.ratings(), *self.curves.headers()])

    def ratings(self) -> list[Point]:
        return sources(point for points in self.catalogue.ratings.values() for point in points)

    def choose(self) -> bool:
        """True if the device gave all that its kind needs: at night it may not."""
        for name, offers in self.catalogue.offers.items():
            usable = [offer for offer in offers if self._is_usable(offer.output)]
            # Some controls can be written but not read, so one that reads is only preferred.
            usable.sort(key=lambda offer: self.raw.get(offer.output.point) is None)
            if usable and not (name in self.imposed and name in self.chosen):
                self.chosen[name] = self._trim(usable[0])
        self.outputs = {name: offer.output for name, offer in self.chosen.items()}
        self._choose_measurements()
        self.native = self.curves.choose()
        has_w = self.w_name in self.outputs or not self.device.w_span
        has_var = "var" in self.outputs or not self.device.var_span
        switches = self.device.is_switched and "on" in self.outputs
        return self.is_measuring and (switches or (has_w and has_var))

    @property
    def is_measuring(self) -> bool:
        return value_of(self.measurements.get("w"), self.raw) is not None

    def sets(self) -> dict[str, list[Point]]:
        """What to read for the measurements and each control, with its model's id as a check."""
        sets = {
            name: sources([offer.model.point("ID"), *offer.output.written(), *offer.run])
            for name, offer in self.chosen.items()
        }
        sets |= {**self.curves.sets(), "ratings": self.ratings()}
        header = self._meter.point("ID") if self._meter else None
        sets["measurements"] = sources([header, *self.measurements.values(), *self._volts])
        return sets

    def power(self) -> tuple[float | None, float | None]:
        w, var = super().power()
        if w is None and self._state() in _IDLE:  # at night some give no values at all
            return 0.0, var or 0.0
        return w, var

    def volts(self) -> tuple[float | None, float | None]:
        nominal = self.catalogue.ratings["volts"]
        return magnitude_of(self._volts, self.raw), magnitude_of(nominal, self.raw)

    def alarm(self) -> str:
        if self._meter is None or self._state() != "FAULT":
            return ""
        events = self.measurements.get("events")
        bits = int(self.raw.get(events) or 0) if events else 0
        names = self._meter.symbols("Alrm" if self._meter.id == 701 else "Evt1")
        causes = ", ".join(name.lower() for bit, name in names.items() if bits >> bit & 1)
        return f"it reports a fault: {causes}" if causes else "it reports a fault"

    def function_goals(
        self, functions: Functions | None, w: float | None, unmet: list[str]
    ) -> list[Goal]:
        return self.curves.goals(functions, w, unmet)

    def _state(self) -> str:
        point = self.measurements.get("state")
        return self._states.get(self.raw.get(point), "") if point else ""

    def _is_usable(self, output: Output) -> bool:
        if output.point.exponent is None:
            return self.raw.get(output.point) is not None
        # A scale factor alone does not show that a mode exists.
        exists = not output.settings or any(self.raw.get(p) is not None for p in output.written())
        return exists and unit_of(output.point, self.raw) is not None

    def _trim(self, offer: Offer) -> Offer:
        """Leaves out the optional points that the device does not implement."""

        def given(point: Point | None) -> Point | None:
            return point if point and self.raw.get(point) is not None else None

        output = offer.output
        timer, enable = given(output.timer), given(output.fallback_enable)
        output = replace(
            output,
            timer=timer,
            fallback=given(output.fallback) if enable else None,
            fallback_enable=enable,
        )
        return replace(offer, output=output, run=offer.run if all(map(given, offer.run)) else ())

    def _choose_measurements(self) -> None:
        catalogue, raw = self.catalogue, self.raw
        measuring = [m for m in catalogue.meters if value_of(m.point("W"), raw) is not None]
        if self.device.kind is not Kind.METER and any(m.id // 100 != 2 for m in catalogue.meters):
            measuring = [m for m in measuring if m.id // 100 != 2]  # that one meters the site
        self._meter = meter = next(iter(measuring or catalogue.meters), None)
        found: dict[str, Point] = {}
        if meter:
            found = {key: at[0] for key, names in _NAMES.items() if (at := meter.points(*names))}
            self._volts = meter.points(*_VOLTS)
            if "state" in found:
                self._states = dict(meter.symbols("InvSt" if meter.id == 701 else "St").items())
        if "on" not in found or raw.get(found["on"]) is None:
            found.pop("on", None)
            switch = [self.outputs["on"].point] if "on" in self.outputs else []
            if given := [p for p in (*switch, *self._connected) if raw.get(p) is not None]:
                found["on"] = given[0]
        if self.device.kind is Kind.STORAGE and catalogue.soc:
            found["soc"] = max(catalogue.soc, key=lambda point: raw.get(point) is not None)
        if self.device.link.knows_available and (available := catalogue.points("122 WAval")):
            found["available_w"] = available[0]
        self.measurements = found
