"""NYISO's zonal price reports: daily CSV files, or the monthly ZIP archives of them.

Day-ahead rows are stamped with the start of their hour. Real-time rows are stamped with the end of
their interval, which is not always five minutes long. Energy reports give no time zone, so the
hour that repeats in autumn is told by the order of the rows.
"""

import codecs
import csv
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from models.faults import Fault, InputError
from models.market import Prices, PriceSeries

_LONGEST_INTERVAL_S = 1200.0  # a longer step between real-time rows is a gap in the data
_STAMP = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}) +(\d\d?):(\d\d)(?::(\d\d))?")
_FOLDS = {"EDT": 0, "EST": 1}


@dataclass(frozen=True, slots=True)
class _Report:
    mark: str  # in the file's name
    column: str  # how the price's heading starts
    is_real_time: bool


_REPORTS = (  # in the order of the fields of Prices
    _Report("damlbmp_zone", "lbmp", False),
    _Report("realtime_zone", "lbmp", True),
    _Report("damasp", "10 min spinning", False),
    _Report("rtasp", "10 min spinning", True),
)


def is_nyiso(path: Path) -> bool:
    return path.is_dir() or any(report.mark in path.name.lower() for report in _REPORTS)


def read_nyiso(path: Path, zone: str) -> Prices:
    """From one file or a folder of them. Reserve prices are those of 10-minute spinning reserve."""
    if not path.exists():
        raise InputError(Fault("there is no such file or folder", file=str(path)))
    clock, zones = ZoneInfo("America/New_York"), set[str]()
    series = []
    for report in _REPORTS:
        stamped: dict[float, float] = {}
        for name, content in _files(path, report.mark):
            stamped |= _read(name, content, report, zone, clock, zones)
        series.append(_intervals(stamped, report))
    if not zones:
        remedy = "keep NYISO's names, such as 20190530damlbmp_zone.csv or 20190530realtime_zone.csv"
        raise InputError(Fault("it holds no NYISO prices", remedy, str(path)))
    ahead, real, reserve_ahead, reserve = series
    if not len(ahead) and not len(real):
        cause = f"it has no energy price for zone {zone!r}" if zone else "no zone is chosen"
        raise InputError(Fault(cause, f"name one of {', '.join(sorted(zones))}", str(path)))
    return Prices(ahead, real, reserve_ahead, reserve, clock)


def _files(path: Path, mark: str) -> Iterator[tuple[str, bytes]]:
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        # Names that start so are the shadows that macOS and Excel leave.
        if mark not in file.name.lower() or file.name.startswith((".", "~$")):
            continue
        try:
            if file.suffix.lower() == ".csv":
                yield str(file), file.read_bytes()
            elif file.suffix.lower() == ".zip":
                with zipfile.ZipFile(file) as archive:
                    for name in sorted(archive.namelist()):
                        if name.lower().endswith(".csv") and not name.startswith("__MACOSX"):
                            yield f"{file}/{name}", archive.read(name)
        except (OSError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                Fault(f"it cannot be read: {error}", "fetch it again", str(file))
            ) from None


def _read(
    name: str, content: bytes, report: _Report, zone: str, clock: ZoneInfo, zones: set[str]
) -> dict[float, float]:
    prices: dict[float, float] = {}
    seen: set[datetime] = set()
    latest, clock_went_back = datetime.min, False
    for line, stamp, named_zone, place, price in _rows(name, content, report):
        zones |= {place} - {""}
        if _key(place) != _key(zone):
            continue
        try:
            local, value = _time(stamp), _price(price)
        except ValueError as error:
            raise InputError(
                Fault(str(error), "use the file as NYISO publishes it", name, line)
            ) from None
        repeats = (
            local.replace(tzinfo=clock).dst() and not local.replace(tzinfo=clock, fold=1).dst()
        )
        fold = 0
        if repeats:
            clock_went_back |= local < latest
            fold = _FOLDS.get(named_zone.upper(), int(clock_went_back or local in seen))
            seen.add(local)
            latest = max(latest, local)
        prices[local.replace(tzinfo=clock, fold=fold).timestamp()] = value
    return prices


def _rows(name: str, content: bytes, report: _Report) -> Iterator[tuple[int, str, str, str, str]]:
    """Line, time stamp, time zone, name and price."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    heading = re.search(r'time stamp"? *([,;\t])', text, re.IGNORECASE)
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=heading[1] if heading else ",",
        skipinitialspace=True,
    )
    columns: list[int | None] = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            headings = [cell.lower() for cell in cells]
            if "time stamp" in headings:
                columns = [
                    next((i for i, cell in enumerate(headings) if cell.startswith(start)), None)
                    for start in ("time stamp", "time zone", "name", report.column)
                ]
                if None in columns[2:]:
                    columns = []
                    break
            elif columns and any(cells):
                stamp, named_zone, place, price = (
                    cells[i] if i is not None and i < len(cells) else "" for i in columns
                )
                yield reader.line_num, stamp, named_zone, place, price
    except csv.Error as error:
        raise InputError(Fault(f"it is not CSV: {error}", "", name, reader.line_num)) from None
    if not columns:
        cause = f"it lacks the columns Time Stamp, Name and {report.column.upper()}"
        raise InputError(Fault(cause, "use the file as NYISO publishes it", name))


def _time(stamp: str) -> datetime:
    try:
        if found := _STAMP.fullmatch(stamp):
            month, day, year, hour, minute, second = (int(part or 0) for part in found.groups())
            return datetime(year, month, day, hour, minute, second)
        if (time := datetime.fromisoformat(stamp)).tzinfo is None:
            return time
    except ValueError:
        pass
    raise ValueError(f"{stamp!r} is not a time such as 05/30/2019 14:05")


def _price(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a price")


def _key(zone: str) -> str:
    """`NYC` finds `N.Y.C.`, and `hud_vl` finds `HUD VL`."""
    return re.sub(r"[\W_]", "", zone).lower()


def _intervals(stamped: dict[float, float], report: _Report) -> PriceSeries:
    stamps = sorted(stamped)
    if not report.is_real_time:
        following = [*stamps[1:], math.inf]
        return PriceSeries.of(
            (start, min(start + 3600, end), stamped[start])
            for start, end in zip(stamps, following, strict=False)
        )
    return PriceSeries.of(
        (start if end - start <= _LONGEST_INTERVAL_S else end - 300, end, stamped[end])
        for start, end in zip([-math.inf, *stamps], stamps, strict=False)
    )
