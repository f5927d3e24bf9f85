from datetime import datetime
from zoneinfo import ZoneInfo

from algorithms.schedules import Recurrence, Run, Schedule, prevailing

ZONE = ZoneInfo("Europe/Amsterdam")


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


def test_entries_follow_each_other_and_the_end_is_exclusive():
    schedule = Schedule(1, 10, (5.0, 6.0), ((100.0, None),))
    found = [schedule.run(now) for now in (99.9, 100, 119.9, 120)]
    assert found == [None, Run(100, 1, 5, 1), Run(100, 2, 6, 1), None]
    assert (schedule.next_start(99), schedule.next_start(100)) == (100, None)


def test_a_daily_start_keeps_its_local_time_over_a_clock_change():
    schedule = Schedule(1, 3600, (5.0,), ((0.0, Recurrence(ZONE, 30, 17)),))
    assert schedule.next_start(at("2030-03-30 18:00")) == at("2030-03-30 17:30") + 23 * 3600


def test_a_weekly_start_waits_for_its_first_day():
    schedule = Schedule(1, 60, (5.0,), ((at("2030-02-01 00:00"), Recurrence(ZONE, 0, 8, 1)),))
    assert schedule.run(at("2030-01-07 08:00")) is None
    assert schedule.next_start(at("2030-01-01 00:00")) == at("2030-02-04 08:00")


def test_the_higher_priority_prevails_and_then_the_later_start():
    runs = [Run(9, 1, 1.0, 1), Run(1, 1, 2.0, 2), Run(2, 1, 3.0, 2)]
    assert prevailing(runs).value == 3
