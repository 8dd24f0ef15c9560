from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heartrelay import InputError
from heartrelay_client.readers.beats import beat_times


def table(*times):
    return "time;hr\n" + "".join(f"{time};{100 + row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_any_spelling_of_a_date_passes_midnight(read, spelling):
    times = datetime(2021, 4, 23, 23, 59, 58), datetime(2021, 4, 24, 0, 0, 3)
    found = read(table(*(time.strftime(spelling) for time in times)))
    assert (found.elapsed_s.tolist(), found.start.replace(tzinfo=None)) == ([0, 5], times[0])


@pytest.mark.parametrize(
    "times",
    [
        ("23:59:55", "00:00:00", "00:00:05"),
        ("11:59:55 PM", "12:00:00 AM", "12:00:05 AM"),
        (1619162100, 1619162105, 1619162110),
        (1619162100000, 1619162105000, 1619162110000),
        ("2021-10-31T02:59:55+02:00", "2021-10-31T02:00:00+01:00", "2021-10-31T02:00:05+01:00"),
        ("2021-10-31 02:59:55", "2021-10-31 02:00:00", "2021-10-31 02:00:05"),
        ("2021-03-28 01:59:55", "2021-03-28 03:00:00", "2021-03-28 03:00:05"),
    ],
)
def test_midnight_and_daylight_saving_do_not_reorder_time(read, times):
    found = read(table(*times))
    assert found.elapsed_s.tolist() == [0, 5, 10]
    assert found.heart_rate_bpm.tolist() == [100, 101, 102]


def test_minutes_and_seconds_are_not_told_from_hours_and_minutes_by_guessing(read):
    times = table("00:55", "01:00", "01:05")
    with pytest.raises(InputError, match="--time-unit"):
        read(times)
    assert read(times, time_unit="s").elapsed_s.tolist() == [0, 5, 10]
    assert read(times, time_unit="min").elapsed_s.tolist() == [0, 300, 600]


def test_an_hour_of_rest_by_day_is_no_clock_change(read):
    found = read(table("2021-03-28 13:59:55", "2021-03-28 15:00:00", "2021-03-28 15:00:05"))
    assert found.elapsed_s.tolist() == [0, 3605, 3610]


@pytest.mark.parametrize("day", ["2021-04-23", "23.04.2021", "44309"])
def test_a_date_in_a_column_of_its_own(read, day):
    found = read(f"date,time,hr\n{day},07:15:00,100\n{day},07:15:05,101\n")
    assert (found.start, found.elapsed_s.tolist()) == (datetime(2021, 4, 23, 7, 15), [0, 5])


def test_an_ambiguous_date_is_never_guessed(read):
    one_day = table("03/04/2021 10:00:00", "03/04/2021 10:00:05")
    found = read(one_day)
    assert found.start is None
    assert "--date-order" in found.warnings[0]
    assert read(one_day, date_order="day-first").start == datetime(2021, 4, 3, 10)
    with pytest.raises(InputError, match="--date-order"):
        read(table("03/04/2021 10:00:00", "03/07/2021 10:00:05"))


@given(st.lists(st.tuples(st.integers(250, 2000), st.integers(0, 9)), min_size=1, max_size=80))
def test_beat_times_rise_however_they_are_stamped(beats):
    rr_ms, gaps = np.array(beats, float).T
    assert (np.diff(beat_times(rr_ms, gaps.cumsum())) > 0).all()


def test_beat_times_skip_the_beats_that_were_lost():
    times = beat_times(np.full(4, 800.0), np.array([1.0, 2, 60, 61]))
    assert times == pytest.approx([1, 1.8, 60, 60.8])
