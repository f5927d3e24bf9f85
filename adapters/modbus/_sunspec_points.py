"""Which SunSpec points can serve as each measurement and control, the best first."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from adapters.modbus._sunspec_models import Model
from models.point_map import Output, Point

_INVERTERS = (701, 103, 102, 101, 113, 112, 111)
_METERS = (203, 204, 202, 201, 213, 214, 212, 211)


@dataclass(frozen=True, slots=True)
class Offer:
    """One way to work a control."""

    model: Model
    output: Output
    run: tuple[Point, ...] = ()  # neighbours from value to enable, to write as one


@functools.lru_cache(maxsize=256)
def catalogue_of(models: tuple[Model, ...], *, meter: bool = False) -> "Catalogue":
    """Like devices share one."""
    return Catalogue(models, meter=meter)


class Catalogue:
    def __init__(self, models: Iterable[Model], *, meter: bool = False) -> None:
        self.models: dict[int, Model] = {}
        for model in models:
            self.models.setdefault(model.id, model)
        order = _METERS + _INVERTERS if meter else _INVERTERS + _METERS
        self.meters = [self.models[number] for number in order if number in self.models]
        self.ratings = {
            "w": self.points("702 WMax", "121 WMax", "702 WMaxRtg", "120 WRtg"),
            "var": self.points("702 VarMaxInj", "121 VArMaxQ1", "702 VarMaxInjRtg", "120 VArRtgQ1"),
            "absorb": self.points(
                "702 VarMaxAbs", "121 VArMaxQ4", "702 VarMaxAbsRtg", "120 VArRtgQ4"
            ),
            "va": self.points("702 VAMax", "121 VAMax", "702 VAMaxRtg", "120 VARtg"),
            "charge": self.points(
                "702 WChaRteMax", "124 WChaMax", "702 WChaRteMaxRtg", "120 MaxChaRte"
            ),
            "wh": self.points("713 WHRtg", "120 WHRtg"),
            "volts": self.points("702 VNom", "121 VRef", "702 VNomRtg"),
        }
        self.soc = self.points("713 SoC", "124 ChaState", scale=0.01)
        self.offers = {
            "limit": list(self._limits()),
            "w": list(self._set_points()),
            "var": list(self._vars()),
            "on": list(self._switches()),
        }

    def points(self, *names: str, scale: float = 1.0) -> tuple[Point, ...]:
        places = ((self.models.get(int(name[:3])), name[4:]) for name in names)
        return tuple(filter(None, (m.point(name, scale=scale) for m, name in places if m)))

    def _limits(self) -> Iterator[Offer]:
        rating = self.ratings["w"]
        yield from self._der("WMaxLimPct", "WMaxLimPct", rating, run="WMaxLimPctEna WMaxLimPct")
        yield from self._offer(
            123,
            "WMaxLimPct",
            "WMaxLim_Ena",
            rating,
            timer="WMaxLimPct_RvrtTms",
            zeros="WMaxLimPct_WinTms",
            run="WMaxLimPct WMaxLimPct_WinTms WMaxLimPct_RvrtTms WMaxLimPct_RmpTms WMaxLim_Ena",
        )

    def _set_points(self) -> Iterator[Offer]:
        yield from self._der("WSet", "WSet", None, ("WSetMod", 1), run="WSetEna WSetMod WSet")
        yield from self._der("WSet", "WSetPct", self.ratings["w"], ("WSetMod", 0))
        # Model 124 has only a window of rates: closing it on one value forces that value.
        for offer in self._offer(
            124,
            "OutWRte",
            "StorCtl_Mod",
            self.points("124 WChaMax"),
            timer="InOutWRte_RvrtTms",
            zeros="InOutWRte_WinTms",
            run="OutWRte InWRte",
        ):
            if offer.output.enable and (mirror := offer.model.point("InWRte")):
                both = replace(offer.output.enable, on=0b11)
                yield replace(offer, output=replace(offer.output, enable=both, mirror=mirror))

    def _vars(self) -> Iterator[Offer]:
        rating = self.ratings["var"]
        delay = {"timer": "VArPct_RvrtTms", "zeros": "VArPct_WinTms"}
        run = "VArMaxPct VArAvalPct VArPct_WinTms VArPct_RvrtTms VArPct_RmpTms"
        run += " VArPct_Mod VArPct_Ena"
        for offer in (
            *self._der("VarSet", "VarSetPct", rating, ("VarSetMod", 1)),
            *self._der("VarSet", "VarSet", None, ("VarSetMod", 4)),
            *self._offer(
                123, "VArMaxPct", "VArPct_Ena", rating, ("VArPct_Mod", 2), run=run, **delay
            ),
        ):
            yield replace(offer, output=replace(offer.output, of_negative=self.ratings["absorb"]))
        watts = self.ratings["w"]
        yield from self._offer(123, "VArWMaxPct", "VArPct_Ena", watts, ("VArPct_Mod", 1), **delay)

    def _switches(self) -> Iterator[Offer]:
        yield from self._offer(123, "Conn", "", None, zeros="Conn_WinTms Conn_RvrtTms")
        yield from self._offer(703, "ES", "", None)

    def _der(
        self,
        control: str,
        value: str,
        rating: tuple[Point, ...] | None,
        mode: tuple[str, int] | None = None,
        run: str = "",
    ) -> Iterator[Offer]:
        timer = f"{control}RvrtTms"
        for offer in self._offer(704, value, f"{control}Ena", rating, mode, timer=timer, run=run):
            fallback = offer.model.point(f"{value}Rvrt")
            enable = offer.model.point(f"{control}EnaRvrt")
            output = replace(offer.output, fallback=fallback, fallback_enable=enable)
            yield replace(offer, output=output)

    def _offer(
        self,
        number: int,
        value: str,
        enable: str,
        rating: tuple[Point, ...] | None,
        mode: tuple[str, int] | None = None,
        *,
        timer: str = "",
        zeros: str = "",
        run: str = "",
    ) -> Iterator[Offer]:
        if (model := self.models.get(number)) and (point := model.point(value)):
            output = Output(
                point,
                model.point(enable),
                percent=rating is not None,
                of=rating or (),
                settings=tuple((at, mode[1]) for at in model.points(mode[0])) if mode else (),
                overrides=tuple((at, 0) for at in model.points(*zeros.split())),
                timer=model.point(timer),
            )
            yield Offer(model, output, model.points(*run.split()))
