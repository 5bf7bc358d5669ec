"""From `time ... from` to the calendar, and from a date in a formula to its time."""

from syndemic.expr.nodes import BROKEN, Expr, num
from syndemic.graph.calendar import Calendar, as_date
from syndemic.passes.lowering.scope import Scope
from syndemic_dsl import syntax

_YEARS = range(1500, 2200)


def lower_calendar(time: syntax.Time | None, scope: Scope) -> Calendar:
    unit = scope.time_unit
    match time.start if time else None:
        case None:
            return Calendar(unit)
        case syntax.Text() as written if origin := as_date(written.text):
            return Calendar(unit, origin=origin)
        case (
            syntax.Number(text=text)
            | syntax.Operation(operators=("-",), operands=(syntax.Number(text=text),)) as written
        ) if float(text) < 1e9:
            start = -float(text) if isinstance(written, syntax.Operation) else float(text)
            if unit != "year" and start in _YEARS:
                scope.report("W684", written.span, start=text, unit=unit)
            return Calendar(unit, start)
        case written:
            if not unquoted_date(written, scope):
                scope.report("E681", written.span, written=written.written)
    scope.unread |= {"time"}  # so that no date is blamed for it
    return Calendar(unit)


def lower_date(written: syntax.Text, scope: Scope) -> Expr:
    """The value of `t` on that date."""
    calendar, day = scope.calendar, as_date(written.text)
    if day is None:
        return scope.report("E681", written.span, written=written.written)
    if calendar.has_dates:
        return num(calendar.t(calendar.elapsed(day)))
    if "time" in scope.unread:
        return BROKEN
    return scope.report("E682", written.span, written=written.written, fix=calendar.how_to_date(day))


def unquoted_date(written: syntax.Expression, scope: Scope) -> bool:
    """Whether it is a date with no quotes, which is reported: 2020-03-24 would be the number 1993."""
    match written:
        case syntax.Operation(
            operators=("-", "-") | ("/", "/"),
            operands=(syntax.Number(text=first), syntax.Number(), syntax.Number(text=last)),
        ) if " " not in written.written and any(e.isdecimal() and int(e) in _YEARS for e in (first, last)):
            day = as_date(written.written)
            scope.report(
                "E683", written.span, written=written.written, date=day.date() if day else "2024-03-31"
            )
            return True
    return False
