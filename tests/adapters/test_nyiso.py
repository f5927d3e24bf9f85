import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from adapters.prices import read_nyiso
from models.faults import InputError
from tests.planning_support import shared

HEADER = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'


def report(day, rows):
    lines = [
        f'"{day} {time}","{zone}",1,{price if zone == "N.Y.C." else 999},0.1'
        for time, price in rows
        for zone in ("N.Y.C.", "WEST")
    ]
    return "\r\n".join([HEADER, *lines, ""])


def read(folder, name, text, encoding="utf-8", zone="nyc"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_nyiso(folder, zone)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def test_real_time_rows_end_their_interval_and_are_weighted_by_its_length(tmp_path):
    rows = [("00:05:00", 10), ("00:06:00", 70), ("00:10:00", 20), ("02:00:00", 30)]
    series = read(tmp_path, "20190530realtime_zone.csv", report("05/30/2019", rows)).real_time
    means = series.mean(utc(2019, 5, 30, 4) + np.array([0, 300, 600, 6900]), 300)
    assert means == pytest.approx([10, 30, np.nan, 30], nan_ok=True)


def test_the_autumn_day_has_25_hours(tmp_path):
    rows = [(f"{hour:02}:00", n) for n, hour in enumerate([0, 1, *range(1, 24)])]
    series = read(tmp_path, "20191103damlbmp_zone.csv", report("11/03/2019", rows)).day_ahead
    assert series.values.tolist() == list(range(25))
    assert series.starts.tolist() == [utc(2019, 11, 3, 4) + 3600 * n for n in range(25)]


def test_the_repeated_hour_in_real_time_may_have_stamps_of_its_own(tmp_path):
    times = ["01:50:00", "01:55:00", "01:00:00", "01:05:00", "01:57:30", "02:00:00"]
    text = report("11/03/2019", [(time, n) for n, time in enumerate(times)])
    series = read(tmp_path, "20191103realtime_zone.csv", text).real_time
    assert ((series.ends - utc(2019, 11, 3, 5)) / 60).tolist() == [50, 55, 60, 65, 117.5, 120]


def test_the_spring_day_has_no_gap(tmp_path):
    text = report("03/10/2019", [("01:55:00", 1), ("03:00:00", 2), ("03:05:00", 3)])
    series = read(tmp_path, "20190310realtime_zone.csv", text).real_time
    assert series.starts[1:].tolist() == series.ends[:-1].tolist()


def test_reserve_reports_name_their_time_zone(tmp_path):
    read(tmp_path, "20191103damlbmp_zone.csv", report("11/03/2019", [("00:00", 1)]))
    text = (
        "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr)\n"
        "11/03/2019 01:00,EST,N.Y.C.,1,5\n11/03/2019 01:00,EDT,N.Y.C.,1,4\n"
    )
    assert read(tmp_path, "20191103damasp.csv", text).reserve_day_ahead.values.tolist() == [4, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_a_spreadsheet(tmp_path, encoding):
    text = "Time Stamp\tName\tPTID\tLBMP ($/MWHr)\n5/3/2019 7:00\tN.Y.C.\t1\t-2.5\n\t\t\t\n"
    series = read(tmp_path, "20190503damlbmp_zone.csv", text, encoding).day_ahead
    assert (series.starts[0], series.values[0]) == (utc(2019, 5, 3, 11), -2.5)


def test_a_monthly_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "20190501damlbmp_zone_csv.zip", "w") as archive:
        for day in (1, 2):
            text = report(f"05/0{day}/2019", [("00:00", day)])
            archive.writestr(f"2019050{day}damlbmp_zone.csv", text)
    assert read_nyiso(tmp_path, "N.Y.C.").day_ahead.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "text", "zone", "message"),
    [
        ("realtime_zone.csv", report("05/30/2019", [("00:05", 1)]), "", "name one of N.Y.C., WEST"),
        ("realtime_zone.csv", report("05/30/2019", [("00:05", "nan")]), "nyc", "csv:2: 'nan'"),
        ("realtime_zone.csv", report("30/05/2019", [("00:05", 1)]), "nyc", "csv:2: .* not a time"),
        ("realtime_zone.csv", "<html>Not found</html>", "nyc", "lacks the columns"),
        ("realtime_zone_csv.zip", "cut short", "nyc", "cannot be read"),
        ("prices.csv", "", "nyc", "keep NYISO's names"),
    ],
)
def test_faults_name_their_place(tmp_path, name, text, zone, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text, zone=zone)


def test_the_published_files():
    prices = read_nyiso(shared("nyiso"), "CAPITL")
    assert (len(prices.day_ahead), len(prices.real_time), len(prices.reserve)) == (72, 576, 576)
    midnight = np.array([utc(2019, 5, 30, 4)])
    assert prices.real_time.mean(midnight, 300) == pytest.approx([15.96])
    assert prices.day_ahead.mean(midnight, 300) == pytest.approx([22.18])
