"""Dates and times as people and spreadsheets spell them."""

import re
import zoneinfo
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from scl._spelling import key, nearest, quoted

# CST, IST and AST each stand for several zones, so they are not among these.
_ABBREVIATIONS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([0-9]{1,2})(?::?([0-5][0-9]))?", re.IGNORECASE)
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_CLOCK = re.compile(
    r"(?:^|[\sT,_]+)(?:at )?(?:([0-9]{1,2})[:h]([0-9]{2})(?::([0-9]{2})([.,][0-9]+)?)?"
    r"|([0-9]{1,2})(?= ?[ap]\.?m))(?: ?([ap])\.?m\b\.?)?(?: Uhr)? *(.*)$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_REMEDY = "write it as 2030-01-31 14:00"


def parse_zone(text: str, in_cell: bool = False) -> tzinfo:
    """An IANA name or an offset. Beside a time, an abbreviation is that time's fixed offset."""
    text = text.strip().strip("()[]")
    if offset := _OFFSET.fullmatch(text.replace("\u2212", "-")):
        delta = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if delta <= timedelta(hours=14):
            return timezone(-delta if offset[1] == "-" else delta)
    hours = _ABBREVIATIONS.get(text.upper())
    if hours is not None and (in_cell or text.upper() not in ("WET", "CET", "EET")):
        return timezone(timedelta(hours=hours))
    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        names = zoneinfo.available_timezones()
    near = nearest(text, names, 0.7)
    if near and key(near) == key(text):
        return zoneinfo.ZoneInfo(near)
    remedy = f"did you mean {near}?" if near else "name one such as Europe/Berlin, UTC or +01:00"
    raise ValueError(f"{quoted(text)} is not a time zone; {remedy}")


def shows_day_first(texts: Iterable[str]) -> bool | None:
    """Which of day and month a file puts first, if one of its dates settles it."""
    orders = set()
    for text in texts:
        found = re.match(r"([0-9]{1,2})[./-] ?([0-9]{1,2})[./-]", _WEEKDAY.sub("", text))
        if found and (int(found[1]) > 12) != (int(found[2]) > 12):
            orders.add(int(found[1]) > 12)
    if len(orders) > 1:
        raise ValueError(f"some dates put the day first, and some the month; {_REMEDY}")
    return orders.pop() if orders else None


class Times:
    """Reads the times of one file. A `ValueError` says "cause; remedy"."""

    def __init__(self, day_first: bool | None) -> None:
        self._day_first = day_first
        self._zones: dict[str, tzinfo | str] = {}

    def zone(self, text: str) -> tzinfo:
        if text not in self._zones:
            try:
                self._zones[text] = parse_zone(text, in_cell=True)
            except ValueError as error:
                self._zones[text] = str(error)
        zone = self._zones[text]
        if isinstance(zone, str):
            raise ValueError(zone)
        return zone

    def read(self, text: str) -> datetime:
        """With a zone only if the text has one."""
        text = " ".join(text.split())
        try:
            moment = self._number(text) or self._spelt(text) if len(text) < 100 else None
        except OverflowError:
            moment = None
        if moment is None or not 1900 <= moment.year < 2200:
            raise ValueError(f"{quoted(text)} is not a date and time; {_REMEDY}")
        return moment

    def _number(self, text: str) -> datetime | None:
        if re.fullmatch(r"[3-9][0-9]{4}([.,][0-9]+)?", text):  # a spreadsheet's count of days
            seconds = round(float(text.replace(",", ".")) * 86400)
            return _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
        if re.fullmatch(r"1[0-9]{9}(\.[0-9]+)?|1[0-9]{12}", text):
            return datetime.fromtimestamp(float(text) / (1e3 if float(text) > 1e11 else 1), UTC)
        compact = re.fullmatch(r"(20[0-9]{6})[T ]?([0-9]{4}|[0-9]{6})?(Z|[+-][0-9:]+)?", text)
        try:
            if compact:
                return datetime.fromisoformat(
                    f"{compact[1]}T{compact[2] or '00'}{compact[3] or ''}"
                )
        except ValueError:
            pass
        return None

    def _spelt(self, text: str) -> datetime | None:
        # Of a period, "00:00 - 00:15" or with the date again, the start counts.
        text = re.sub(r"(?<=:[0-9]{2}) [-\u2013] .*[0-9]:[0-9]{2}(?=\D*$)", "", text)
        clock = _CLOCK.search(text)
        day = self._date(_WEEKDAY.sub("", text[: clock.start()] if clock else text))
        if day is None or clock is None:
            return day
        hour, minute, second = (
            int(part or 0) for part in (clock[1] or clock[5], *clock.group(2, 3))
        )
        if clock[6]:
            if not 1 <= hour <= 12:
                return None
            hour = hour % 12 + 12 * (clock[6].lower() == "p")
        if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
            return None
        fraction = float((clock[4] or "0").replace(",", "."))
        moment = day + timedelta(hours=hour, minutes=minute, seconds=second + fraction)
        return moment.replace(tzinfo=self.zone(clock[7])) if clock[7] else moment

    def _date(self, text: str) -> datetime | None:
        plain = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b| de\b|[年月日]", " ", text)
        parts = re.findall(r"[0-9]+|[^\W\d_]+", plain)
        numbers = [part for part in parts if part.isascii() and part.isdigit()]
        if len(parts) != 3 or len(numbers) < 2:
            return None
        if len(numbers) == 2:
            month = _month(next(part for part in parts if part not in numbers))
            year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        elif len(parts[0]) == 4:
            year, month, day = parts[0], int(parts[1]), parts[2]
        else:
            day_first = self._day_first
            if day_first is None and ("." in text or int(parts[0]) == int(parts[1])):
                day_first = True  # no country writes month.day.year
            if day_first is None:
                cause = f"{quoted(text)} is ambiguous, as either its day or its month may be first"
                raise ValueError(f"{cause}; {_REMEDY}")
            year, month, day = parts[2], int(parts[day_first]), parts[not day_first]
        try:
            return datetime(int(year) + 2000 * (len(year) == 2), month, int(day))
        except ValueError:
            return None


def _month(word: str) -> int:
    word = key(word)
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0
