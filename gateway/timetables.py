"""A group's forecast, schedule and price files, read again whenever they change."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

import scl
from models.faults import Fault, Findings, InputError
from models.group import Group, Quantity
from models.orders import Target
from models.series import Series
from models.site import Site

__all__ = ["Timetables"]

_log = logging.getLogger("gateway.files")

_LOOK_EVERY_S = 5.0
_SCHEDULE_COLUMNS = {
    Target.W: ("kw", "p_kw", "w_kw"),
    Target.VAR: ("kvar", "q_kvar"),
    Target.W_LIMIT: ("limit_kw",),
}

_Columns = Callable[[Group, Series, Findings], dict[str, str]]


class _File:
    """Values are in kW or kvar, but for a price. `columns` gives the heading of each key."""

    def __init__(self, path: str, group: Group, zone: str, columns: _Columns) -> None:
        self._path, self._group, self._zone, self._columns = path, group, zone, columns
        self.fault = ""
        self._stamp = self._modified()
        self._content = self._read()

    def at(self, now: float) -> dict[str, float]:
        series, columns = self._content
        values = {key: series.at(heading, now) for key, heading in columns.items()}
        scale = 1.0 if self._columns is _price_columns else 1e3
        return {key: value * scale for key, value in values.items() if value is not None}

    def refresh(self) -> None:
        if (stamp := self._modified()) != self._stamp:
            self._stamp = stamp
            try:
                self._content, self.fault = self._read(), ""
            except InputError as error:
                _log.error("%s. Its last good content stays in use", error)
                self.fault = f"{Path(self._path).name} is faulty: {error.faults[0].cause}"

    def _modified(self) -> tuple[int, int] | None:
        try:
            found = Path(self._path).stat()
        except OSError:
            return None  # reading it will say why
        return found.st_mtime_ns, found.st_size

    def _read(self) -> tuple[Series, dict[str, str]]:
        series, findings = scl.read_series(self._path, self._zone), Findings(self._path)
        columns = self._columns(self._group, series, findings)
        if not columns and not findings.errors:
            raise InputError(
                Fault(f"no column of it is for group {self._group.name!r}", "", self._path)
            )
        findings.raise_errors()
        unused = [heading for heading in series.columns if heading not in columns.values()]
        for warning in (
            *series.warnings,
            *([f"{self._path}: not used: {unused}"] if unused else []),
        ):
            _log.warning("%s", warning)
        return series, columns


class Timetables:
    def __init__(self, site: Site) -> None:
        """Raises `InputError` if a file is faulty."""
        zone = site.settings.time_zone
        self._forecasts = {
            g.name: _File(g.forecast_file, g, zone, _forecast_columns)
            for g in site.groups
            if g.forecast_file
        }
        self._schedules = {
            g.name: _File(g.schedule_file, g, zone, _schedule_columns)
            for g in site.groups
            if g.schedule_file
        }
        self._prices = {
            g.name: _File(g.transformer.price_file, g, zone, _price_columns)
            for g in site.groups
            if g.transformer.price_file
        }

    def forecasts(self, group: str, now: float) -> dict[str, float]:
        file = self._forecasts.get(group)
        return {name: abs(w) for name, w in file.at(now).items()} if file else {}

    def scheduled(self, group: str, now: float) -> dict[Target, float]:
        files = filter(None, (self._schedules.get(group), self._prices.get(group)))
        return {Target(key): value for file in files for key, value in file.at(now).items()}

    def problems(self, group: str) -> list[str]:
        files = (kind.get(group) for kind in (self._forecasts, self._schedules, self._prices))
        return [file.fault for file in files if file and file.fault]

    async def follow(self) -> None:
        while files := [
            *self._forecasts.values(),
            *self._schedules.values(),
            *self._prices.values(),
        ]:
            await asyncio.sleep(_LOOK_EVERY_S)
            for file in files:
                await asyncio.to_thread(file.refresh)


def _forecast_columns(group: Group, series: Series, _: Findings) -> dict[str, str]:
    found = {d.name: series.find(d.name, f"{d.name} kw") for d in group.devices}
    return {name: heading for name, heading in found.items() if heading}


def _price_columns(_: Group, series: Series, findings: Findings) -> dict[str, str]:
    only = next(iter(series.columns)) if len(series.columns) == 1 else None
    if heading := series.find("price") or only:
        return {Target.PRICE: heading}
    findings.error(0, "it has no price column", "name one price")
    return {}


def _schedule_columns(group: Group, series: Series, findings: Findings) -> dict[str, str]:
    columns: dict[str, str] = {}
    for target, names in _SCHEDULE_COLUMNS.items():
        if heading := series.find(*names):
            columns[target] = heading
            span = group.nameplate(Quantity.VAR if target is Target.VAR else Quantity.W)
            for line, value in zip(series.lines, series.columns[heading], strict=True):
                if value is not None and abs(span.clip(value * 1e3) - value * 1e3) > 1e-3:
                    cause = f"{heading} is {value:g}, outside the range of group {group.name!r}"
                    findings.error(line, cause, f"give {span.low / 1e3:g} to {span.high / 1e3:g}")
    if not columns:
        findings.error(0, "it has no set-point column", "name one kw, kvar or limit_kw")
    return columns
