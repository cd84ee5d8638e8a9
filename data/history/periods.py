"""Periods and dates as people write them: JAN96, 1996-01, week 1, Q1 2020, 31/01/1996."""

import calendar
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sparewise.data.arrays import Ints
from sparewise.data.io.frames import as_text

PER_YEAR = {"day": 365.0, "week": 365 / 7, "month": 12.0, "quarter": 4.0, "year": 1.0}

_MONTHS = {"sept": 9} | {
    name[:length]: number
    for number, name in enumerate(
        "january february march april may june july august september october november december".split(),  # noqa: SIM905
        1,
    )
    for length in (3, 9)
}
_MONTH, _YEAR, _GAP = rf"(?P<name>{'|'.join(_MONTHS)})\.?", r"(?P<year>(?:19|20)\d\d)", r"[-/. _']*"
_ANY_YEAR, _TIME = r"(?P<year>\d\d|(?:19|20)\d\d)", r"(?:[ t]\d\d?:\d\d.*)?"
_FORMS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("date", rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}"),
        ("date", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
        ("date", rf"(?P<day>\d\d?){_GAP}{_MONTH}{_GAP}{_ANY_YEAR}{_TIME}"),
        ("date", rf"{_MONTH} (?P<day>\d\d?),? {_YEAR}{_TIME}"),
        ("date", rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_ANY_YEAR}{_TIME}"),
        ("either", rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_ANY_YEAR}{_TIME}"),
        ("month", rf"{_MONTH}{_GAP}{_ANY_YEAR}?"),
        ("month", rf"{_YEAR}{_GAP}{_MONTH}"),
        ("month", rf"{_YEAR}(?:[-/ _]m?|m)(?P<month>\d\d?)"),
        ("month", rf"{_YEAR}\.?(?P<month>\d\d)"),
        ("month", rf"(?P<month>\d\d?)[-/. ]{_YEAR}"),
        ("week", rf"{_YEAR}{_GAP}(?:week|wk|w){_GAP}(?P<number>\d\d?)"),
        ("week", rf"(?:week|wk|w){_GAP}(?P<number>\d+)(?:[-/, ]+{_YEAR})?"),
        ("quarter", rf"{_YEAR}{_GAP}q(?P<number>[1-4])"),
        ("quarter", rf"(?:quarter|q){_GAP}(?P<number>\d+)(?:[-/, ]+{_ANY_YEAR})?"),
        ("month", rf"(?:month|m){_GAP}(?P<number>\d+)"),
        ("day", rf"day{_GAP}(?P<number>\d+)"),
        ("year", rf"(?:fy|year)?{_GAP}{_YEAR}"),
        ("year", rf"(?:fy|year){_GAP}(?P<number>\d+)"),
        ("period", rf"(?:period|p|t)?{_GAP}(?P<number>\d{{1,3}})"),
    )
]


@dataclass(frozen=True)
class Moment:
    """A date, or a numbered period of some kind. `other` is the date with day and month exchanged, if unclear."""

    kind: str
    number: int | None
    other: int | None = None


class PeriodError(ValueError):
    """The periods cannot be put in order; `position` is the one at fault, if one is."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


def _ordinal(year: int, month: int, day: int) -> int | None:
    valid = 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return datetime.date(year, month, day).toordinal() if valid else None


@lru_cache(maxsize=100_000)
def moment(cell: Any) -> Moment | None:
    if isinstance(cell, datetime.date):
        return Moment("date", cell.toordinal())
    text = as_text(cell).strip().casefold()
    if re.fullmatch(r"[2-6]\d{4}(?:\.\d+)?", text):  # a spreadsheet's own count of days
        return Moment("date", datetime.date(1899, 12, 30).toordinal() + int(float(text)))
    for kind, form in _FORMS:
        if not (found := form.fullmatch(text)):
            continue
        groups = {key: _MONTHS.get(value) or int(value) for key, value in found.groupdict().items() if value}
        year, month, number = groups.get("year"), groups.get("month", groups.get("name")), groups.get("number", 0)
        year = year if year is None or year >= 100 else year + (1900 if year >= 60 else 2000)
        if kind in ("date", "either") and year and month is not None:
            first = _ordinal(year, month, groups["day"])
            second = _ordinal(year, groups["day"], month) if kind == "either" else None
            return Moment(kind, first, second) if first or second else None
        if month is not None:
            return Moment("month" if year else "month name", 12 * (year or 0) + month - 1) if 1 <= month <= 12 else None
        if kind == "week" and year:
            return Moment(kind, (datetime.date.fromisocalendar(year, 1, 1).toordinal() - 1) // 7 + number - 1)
        return Moment(kind, number if year is None else year if kind == "year" else 4 * year + number - 1)
    return None


def number_periods(cells: Sequence[Any], period: str | None, date_order: str | None, spaced: bool) -> tuple[str, Ints]:
    """The kind of period, and a number for each cell that rises by one a period.

    Dates that are `spaced`, one for each period, show the period by their spacing. Others fall into months.
    """
    moments = []
    for position, cell in enumerate(cells):
        if (found := moment(cell)) is None:
            raise PeriodError(f"'{cell}' is not a date or a period; write it like 2024-01-31 or 2024-01", position)
        moments.append(found)
    kinds = ["date" if each.kind == "either" else each.kind for each in moments]
    if len(set(kinds)) > 1:
        odd = next(at for at, kind in enumerate(kinds) if kind != kinds[0])
        raise PeriodError(
            f"'{as_text(cells[odd])}' and '{as_text(cells[0])}' are periods of different kinds; use one", odd
        )
    if kinds[0] == "date":
        return _periods_of_dates(_days(cells, moments, date_order), period, spaced)
    numbers, kind = np.array([each.number for each in moments]), kinds[0].removesuffix(" name")
    if kinds[0] == "month name":
        if not spaced:
            raise PeriodError("the months have no year; write them like 2024-01")
        numbers += 12 * np.cumsum(np.diff(numbers, prepend=-1) <= 0)
    if kind == "period" and period is None:
        raise PeriodError("the periods are numbered, but their length is not given; say it with --period")
    if kind != "period" and period not in (None, kind):
        raise PeriodError(f"the history is by {kind}, so it cannot be read with --period {period}")
    return period or kind, numbers


def _days(cells: Sequence[Any], moments: list[Moment], date_order: str | None) -> Ints:
    readings = {
        "dmy": [each.number for each in moments],
        "mdy": [each.other if each.kind == "either" else each.number for each in moments],
    }
    possible = [days for order, days in readings.items() if None not in days and date_order in (None, order)]
    if not possible:
        at = readings[date_order or "dmy"].index(None)
        raise PeriodError(f"'{cells[at]}' does not have day and month in the order of the rest; correct it", at)
    if possible[0] != possible[-1]:
        at = next(at for at, each in enumerate(moments) if each.kind == "either" and each.number != each.other)
        raise PeriodError(f"'{cells[at]}' could be read two ways; settle it with --date-order dmy or mdy", at)
    return np.array(possible[0], np.int64)


def _periods_of_dates(days: Ints, period: str | None, spaced: bool) -> tuple[str, Ints]:
    if spaced:
        gap = np.diff(np.unique(days)).min(initial=10**6)
        shown = next((name for name, count in PER_YEAR.items() if abs(gap * count / 365 - 1) <= 0.09), None)
        if shown is None and period is None:
            raise PeriodError("the dates are not a day, week, month, quarter or year apart; say which with --period")
        if shown and period not in (None, shown):
            raise PeriodError(f"the history is by {shown}, so it cannot be read with --period {period}")
        period = period or shown
    months = (
        (days - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    )
    numbers = {"day": days, "week": (days - 1) // 7, "month": months, "quarter": months // 3, "year": months // 12}
    return period or "month", numbers[period or "month"]
