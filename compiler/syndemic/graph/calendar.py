"""A model's calendar: the crossing between the times that users give and see, and those of a run.

Inside, every run starts at 0, and every time is `elapsed` since then: the graph's `t`, its schedules and its
series too. `Calendar.elapsed` is the way in, and `Calendar.t` and `Calendar.columns` are the way out.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from numbers import Real
from typing import Any, TypeAlias

from syndemic.expr.nodes import TIME, Expr, add, num, sub
from syndemic.warning import warn
from syndemic_dsl import units
from syndemic_dsl.errors import UsageError

When: TypeAlias = float | str | date
_MONTHS = {"month": 1, "year": 12}


@dataclass(frozen=True)
class Calendar:
    unit: str = ""
    start: float | None = None  # `t` where a run starts, in `time year from 1990`
    origin: datetime | None = None  # the date on which it starts, in `time day from "2020-03-01"`
    even: bool = False  # whether months and years from `origin` have the units' fixed lengths

    @property
    def declared(self) -> bool:
        return self.start is not None or self.origin is not None

    @property
    def has_dates(self) -> bool:
        """Whether a date has a place on it."""
        return self.origin is not None or (self.start is not None and self.unit == "year")

    def __str__(self) -> str:
        """As it follows `time` in a model."""
        if self.origin:
            return f'{self.unit} from "{date_text(self.origin)}"'
        return self.unit if self.start is None else f"{self.unit} from {self.start:.15g}"

    # In

    def elapsed(self, when: Any, what: str = "the time") -> float:
        """The run's time at a user's: a value of `t`, a date, or the text of either. It may be negative."""
        if isinstance(when, str):
            with suppress(ValueError):
                when = float(when)
        if isinstance(when, Real):
            return _difference(float(when), self.start or 0.0)
        if (day := as_date(when)) is None:
            dates = ", or a date such as 2024-03-31" * self.has_dates
            raise UsageError(f"{what} must be a number{dates}, not `{when}`")
        if not self.has_dates:
            raise UsageError(f"{what} is a date, but the model has no dates: {self.how_to_date(day)}")
        if self.origin is None:
            return day.year - (self.start or 0.0) + _months(datetime(day.year, 1, 1), day, 12)
        if self.unit in _MONTHS and not self.even:
            return _months(self.origin, day, _MONTHS[self.unit])
        return (day - self.origin) / timedelta(hours=units.HOURS[self.unit or "day"])

    def may_be_year(self, when: Any) -> bool:
        """Whether a value of `t` reads as a year in the century from the date on which the run starts."""
        with suppress(TypeError, ValueError):
            if self.origin and (number := float(when)).is_integer():
                return self.origin.year <= number <= self.origin.year + 100
        return False

    def asked(self, when: Any, what: str) -> float:
        """`elapsed`, of a time that a caller gave, with a warning if it may have been meant as a year."""
        time = self.elapsed(when, what)
        if self.may_be_year(when):
            warn(
                [
                    f"{time:g} is read as {time:g} {self.unit or 'day'}s from the start, which is "
                    f"{self.short(time)}: write that date or, if the year is meant, {time:g}-01-01"
                ]
            )
        return time

    def how_to_date(self, day: datetime) -> str:
        first = day.year if self.unit == "year" else f'"{day.year}-01-01"'
        return f"say when its run starts, as in `time {self.unit or 'day'} from {first}`"

    def moment(self, at: When | None) -> float:
        """The time of an analysis, which by default is the start."""
        time = 0.0 if at is None else self.asked(at, "the time of an analysis")
        if not 0 <= time < math.inf:
            raise UsageError(f"the time of an analysis must be {self.short(0)} or later, not {_given(at)}")
        return time

    def end(self, until: When | None, otherwise: str = "") -> float | None:
        """The length of a run that ends at `until`. `otherwise` is what else the caller would take."""
        if until is None:
            return None
        time = self.asked(until, "`until`") if _is_time(until) else math.nan
        if not 0 < time < math.inf:
            raise UsageError(f"`until` must be a time after {self.short(0)}{otherwise}, not {_given(until)}")
        if self.origin:
            self.date_at(time)
        return time

    @property
    def clock(self) -> Expr:
        """What `t` means in a formula."""
        return add(TIME, num(self.start or 0.0))

    def since_start(self, time: Expr) -> Expr:
        """`elapsed`, of a formula."""
        if not self.start:
            return time
        return num(_difference(time.value, self.start)) if time.op == "num" else sub(time, num(self.start))

    # Out

    def t(self, elapsed: Any) -> Any:
        """The user's `t` at a run's time, or at each of an array."""
        return elapsed + self.start if self.start else elapsed

    def date_at(self, elapsed: float) -> datetime:
        """To the second. The calendar must have an `origin`."""
        assert self.origin
        try:
            if (step := _MONTHS.get(self.unit)) and not self.even:
                whole = math.floor(elapsed)
                first, last = (months_after(self.origin, each * step) for each in (whole, whole + 1))
                return first + timedelta(seconds=round((last - first).total_seconds() * (elapsed - whole)))
            return self.origin + timedelta(seconds=round(3600 * units.HOURS[self.unit or "day"] * elapsed))
        except (OverflowError, ValueError):
            raise UsageError(
                f"t = {elapsed:.10g} is beyond any date: t counts {self.unit or 'day'}s from "
                f"{date_text(self.origin)}, and a date is written as 2024-03-31"
            ) from None

    def dates(self, elapsed: Iterable[float]) -> list[str] | None:
        """The `date` column of an output, if it has one: the day in which each time falls, or its minute."""
        if self.origin is None:
            return None
        hourly = self.unit == "hour" or bool(self.origin.hour or self.origin.minute)
        return [self.date_at(each).isoformat(" ")[: 16 if hourly else 10] for each in elapsed]

    def columns(self, elapsed: Any, taken: Container[str] = ()) -> dict[str, list[Any]]:
        """The columns that say when, in a table with a row for each of an array of times."""
        dates = self.dates(elapsed.tolist())
        heading = "calendar date" if "date" in taken else "date"
        return {"t": self.t(elapsed).tolist()} | ({} if dates is None else {heading: dates})

    def short(self, elapsed: float, digits: int = 6) -> str:
        """A time as the user would give it: `30`, `2020.5` or `2020-03-31`."""
        with suppress(UsageError):
            if dates := self.dates([elapsed]):
                return dates[0]
        return self._number(elapsed, digits)

    def minute(self, elapsed: float) -> str:
        """`short`, with the time of day."""
        with suppress(UsageError):
            return f"{self.date_at(elapsed):%Y-%m-%d %H:%M}"
        return self.short(elapsed)

    def words(self, elapsed: float, digits: int = 6) -> str:
        """For a message: `t = 30`, or `t = 30 (2020-03-31)`."""
        number, short = self._number(elapsed, digits), self.short(elapsed, digits)
        return f"t = {number}" + f" ({short})" * (short != number)

    def _number(self, elapsed: float, digits: int) -> str:
        spare = len(str(int(abs(self.start)))) - 1 if self.start else 0  # the digits that the start takes up
        return f"{self.t(elapsed) + 0.0:.{digits + spare}g}"


def as_date(when: Any, day_first: bool | None = None) -> datetime | None:
    """A date from Python, NumPy, pandas or text. A week, a month or a quarter gives its first day."""
    if isinstance(when, date):
        return datetime(*when.timetuple()[:6]) if when == when else None  # pandas' NaT is a date
    from syndemic_dsl.tables.cells import Fault
    from syndemic_dsl.tables.dates import dates

    try:
        return dates([(0, str(when).strip().strip('"'))], day_first)[0]
    except Fault:
        return None


def date_text(day: datetime) -> str:
    return day.isoformat(" ").removesuffix(" 00:00:00")


def months_after(day: datetime, months: int) -> datetime:
    """The same day of that month, or its last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    last = 31 if month == 11 else (date(year, month + 2, 1) - timedelta(days=1)).day
    return day.replace(year=year, month=month + 1, day=min(day.day, last))


def _months(origin: datetime, day: datetime, step: int) -> float:
    """How many spans of `step` months lie between two dates, each being as long as the calendar has it."""
    whole = (12 * (day.year - origin.year) + day.month - origin.month) // step
    whole -= months_after(origin, whole * step) > day
    first, last = (months_after(origin, each * step) for each in (whole, whole + 1))
    return whole + (day - first) / (last - first)


def _difference(time: float, start: float) -> float:
    """As on paper: 2000.3 less 1990 is 10.3, so that an output at an event's time falls on it."""
    if not start or not math.isfinite(time):
        return time
    from decimal import Decimal

    return float(Decimal(repr(time)) - Decimal(repr(start)))


def _is_time(when: Any) -> bool:
    with suppress(TypeError, ValueError):
        return not math.isnan(float(when))
    return as_date(when) is not None


def _given(when: object) -> str:
    with suppress(TypeError, ValueError):
        return f"{float(when):.10g}"  # type: ignore[arg-type]
    return str(when)
