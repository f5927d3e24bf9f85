from datetime import UTC, date, datetime, time

import openpyxl
import pytest

from scl import read_series
from tests.scl.samples import SHARED, faults_of, saved

NOON = datetime(2030, 3, 14, 12, tzinfo=UTC).timestamp()  # 13:00 in Berlin


@pytest.fixture
def read(tmp_path):
    def series(text, zone="Europe/Berlin", **options):
        return read_series(saved(tmp_path, text, "series.csv"), zone, **options)

    return series


@pytest.mark.parametrize(
    "spelt",
    [
        "2030-03-14 13:00",
        "2030-03-14T13:00:00.000",
        "2030-03-14T12:00:00Z",
        "2030-03-14T17:30+05:30",
        "2030-03-14 07:00:00 -0500",
        "2030-03-14 08:00 EDT",
        "2030-03-14 21:00 Asia/Tokyo",
        "2030/3/14 13:00",
        "14.03.2030 13:00",
        "14.03.30 13:00 Uhr",
        "14/03/2030 13h00",
        "3/14/2030 1:00 PM",
        "3/14/30 1 pm",
        "14-Mar-2030 13:00",
        "14. März 2030 13:00",
        "Thursday, March 14th, 2030 1:00 p.m.",
        "Thu, 14 Mar 2030 12:00:00 GMT",
        "2030年3月14日 13:00",
        "20300314T120000Z",
        "203003141300",
        "14.03.2030 13:00 - 14.03.2030 13:15",
        f"{NOON:.0f}",
        f"{NOON:.0f}000",
        "47556,5416666667",
    ],
)
def test_spellings_of_one_time(read, spelt):
    assert read(f"Time;kW\n{spelt};1,5\n").times == (NOON,)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,kW\n14.03.2030,13:00,1\n",
        "Time (UTC),kW\n2030-03-14 12:00,1\n",
        "timestamp_utc,kW\n2030-03-14 12:00,1\n",
        "Time Stamp,Time Zone,kW\n03/14/2030 07:00,EST,1\n",
        "Forecast\n\nkW,Start,Remark\n1,2030-03-14 13:00,sunny\n",
    ],
)
def test_layouts(read, text):
    series = read(text)
    assert (series.times, series.columns) == ((NOON,), {"kW": (1,)})


def test_lookup(read):
    series = read("time,PV 1,PV2\n2030-03-14 13:15,2,\n2030-03-14 13:00,1,5\n")
    assert (series.find("absent", "pv_1"), series.find("absent"), series.lines) == (
        "PV 1",
        None,
        (3, 2),
    )
    held = [series.at("PV 1", NOON + seconds) for seconds in (-1, 0, 899, 900, 1799, 1800)]
    assert held == [None, 1, 1, 2, 2, None]
    assert series.at("PV2", NOON + 900) is None


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_clocks_repeat_is_told_by_the_order_of_rows(read, order):
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [f"2030-10-27 {shown},{index}" for index, shown in enumerate(clock)]
    series = read("time,kW\n" + "\n".join(rows[::order]))
    assert [moment - series.times[0] for moment in series.times] == [1800 * n for n in range(6)]
    assert series.columns["kW"] == (0, 1, 2, 3, 4, 5)


def test_one_clear_date_or_an_option_settles_day_and_month(read):
    first = datetime(2030, 2, 1, tzinfo=UTC).timestamp()
    assert read("date,kW\n01/02/2030,1\n13/02/2030,1\n", "UTC").times[0] == first
    assert read("date,kW\n02/01/2030,1\n", "UTC", day_first=False).times == (first,)
    assert read("time,kW\n2030-01-31 24:00,1\n", "UTC").times == (first,)


@pytest.mark.parametrize(
    ("rows", "zone", "told"),
    [
        ("01/02/2030 10:00,1\n01/02/2030 11:00,1", "UTC", "ambiguous"),
        ("13/02/2030,1\n02/13/2030,1", "UTC", "some the month"),
        ("2030-03-14 13:00,1\n2030-03-14 14:00,1", None, "no time zone"),
        ("2030-03-14 13:00,1", "Europe/Berlim", "Europe/Berlin?"),
        ("2030-03-14 13:00 CST,1", "UTC", "not a time zone"),
        ("2030-03-31 02:30,1", "Europe/Berlin", "does not exist"),
        ("2030-02-30 13:00,1", "UTC", "not a date"),
        ("13:00,1", "UTC", "not a date"),
        ("2030-03-14,1\n2030-03-14,2", "UTC", "also on line 2"),
        ("2030-03-14,1\n2030-03-15,lots", "UTC", "column kW: 'lots' is not a number"),
        ("2030-03-14,sunny", "UTC", "no column holds numbers"),
        ("", "UTC", "no row"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_one_error(read, rows, zone, told):
    (fault,) = faults_of(read, f"time,kW\n{rows}\n", zone)
    assert told in str(fault)


def test_rows_of_a_long_file_are_chosen(read):
    text = "time,Zone,Price\n2030-03-14 13:00,WEST,-4.5\n2030-03-14 13:00,EAST,$7\n"
    assert read(text, where={"zone": "west"}).columns == {"Price": (-4.5,)}
    assert "WEST, EAST" in faults_of(read, text, where={"Zone": "NORTH"})[0].remedy


def test_a_workbook_with_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "Time", "kW"], [date(2030, 3, 14), time(13), 1.125]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    series = read_series(tmp_path / "a.xlsx", "Europe/Berlin")
    assert (series.times, series.columns) == ((NOON,), {"kW": (1.125,)})


def test_prices_as_nyiso_publishes_them():
    path = SHARED.parent / "nyiso" / "20190529damlbmp_zone.csv"
    if not path.exists():
        pytest.skip("../shared/data/nyiso is absent")
    series = read_series(path, "America/New_York", where={"Name": "CAPITL"})
    midnight = datetime(2019, 5, 29, 4, tzinfo=UTC).timestamp()
    assert (len(series.times), series.at("LBMP ($/MWHr)", midnight)) == (24, 22.74)


def test_a_column_of_exponents_is_one_of_numbers_and_a_total_is_no_row(read):
    assert read("time,a,b\n2030-03-14,1.5E+03,4-\nTotal,1500,-4\n").columns == {
        "a": (1500,),
        "b": (-4,),
    }
