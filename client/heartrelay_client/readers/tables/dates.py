"""Calendar dates, however they are spelt."""

import re
from contextlib import suppress
from datetime import date

from heartrelay_client.readers.tables.spellings import words_of
from heartrelay_client.recordings.read_options import DateOrder

_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz maer mrt", "apr avr abr", "may mai mei mag maj",
    "jun juin giu", "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez dic",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FIRST_DAY = date(1970, 1, 1).toordinal()


def days_of(text: str, order: DateOrder) -> int | None:
    """Days since 1970 began, or None if this is no date. `order` settles 03/04/2021."""
    numbers = re.findall(r"\d+", text[:60])
    # The last, since a weekday comes first and "mar." is also Tuesday.
    months = [m for word in words_of(re.sub(r"\d", " ", text)) if (m := _month(word))][-1:]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2 and months:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        month = str(months[0])
    elif len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif order == "day-first":
        day, month, year = numbers
    else:
        month, day, year = numbers
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    with suppress(ValueError, OverflowError):
        return date(century + int(year), int(month), int(day)).toordinal() - _FIRST_DAY
    return None


def _month(word: str) -> int | None:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


def possible_days(texts: list[str], order: DateOrder | None) -> list[dict[str, int | None]]:
    """The readings of these dates that make most sense: two, if day and month could be swapped."""
    if order is None and all(re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d+\W*", text) for text in texts):
        order = "day-first"  # no country writes the month first with points
    orders: list[DateOrder] = [order] if order else ["day-first", "month-first"]
    readings = [{text: days_of(text, each) for text in texts} for each in orders]
    failures = [list(reading.values()).count(None) for reading in readings]
    if readings[0] == readings[-1] or failures[0] != failures[-1] or failures[0]:
        return [readings[failures.index(min(failures))]]
    # A recording runs from one day into the next, not into the same day of the next month.
    daily = [reading for reading in readings if _is_daily(reading)]
    return daily or readings


def _is_daily(reading: dict[str, int | None]) -> bool:
    days = {day for day in reading.values() if day is not None}
    return max(days) - min(days) < len(days)
