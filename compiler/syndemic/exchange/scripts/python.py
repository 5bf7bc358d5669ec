"""A script for Python, with NumPy and SciPy."""

import keyword
from collections.abc import Sequence

from syndemic.exchange.scripts.formulas import Syntax
from syndemic.exchange.scripts.script import WIDTH, Row, Script, pieces

_CODE = '''
== imports
import sys

import numpy as np
from scipy.integrate import odeint
== share
def share(part, whole):
    """Division in which 0/0 is 0: an empty population infects nobody."""
    return part / whole if part else 0.0
== reached
def reached(t, moment):
    return 0 <= moment <= t * (1 + 1e-13)
== repeats
def repeats(t, spacing, earliest, latest):
    """How many of a schedule's times lie between 0 and t."""
    passed = np.floor((min(t, latest) * (1 + 1e-13) - earliest) / spacing) + 1
    return max(0, passed - max(0, np.ceil(-earliest / spacing - 1e-13)))
== no stops, solve
def solve(y, times):
    path, report = odeint(
        rates, y, times, tfirst=True, full_output=True,
        rtol=1e-11, atol=1e-14, hmax=times[-1] / 200, mxstep=200_000,
    )
    if "successful" not in report["message"] or not np.isfinite(path).all():
        raise RuntimeError(f"the solver failed before t = {times[-1]:g}")
    return path
== no stops, simulate
def simulate(until=UNTIL, points=POINTS):
    """A row for each time, with the columns of HEADER."""
    times = np.arange(points) * until / (points - 1)
    return np.array([[t, *outputs(t, y)] for t, y in zip(times, solve(initial, times))])
== stops, solve
def solve(y, times):
    """Counts time from the last stop, and never looks at the rates beyond the next."""
    latest = times[-1] * (1 - 1e-12)
    path, report = odeint(
        lambda y, t: rates(min(times[0] + t, latest), y), y, np.subtract(times, times[0]),
        full_output=True, rtol=1e-11, atol=1e-14, hmax=UNTIL / 200, mxstep=200_000,
    )
    if "successful" not in report["message"] or not np.isfinite(path).all():
        raise RuntimeError(f"the solver failed before t = {times[-1]:g}")
    return path
== switches
def next_switch(t, y, stop):
    """The first time before `stop` at which a switch changes, by scanning and then halving."""
    before = switches(t, y)
    while t < stop:
        ahead = min(t + SCAN, stop)
        if not np.array_equal(switches(ahead, y), before, equal_nan=True):
            for _ in range(60):
                middle = (t + ahead) / 2
                if np.array_equal(switches(middle, y), before, equal_nan=True):
                    t = middle
                else:
                    ahead = middle
            return min(ahead * (1 + 3e-13), stop)
        t = ahead
    return stop
== crossings
def advance(t, y, stop):
    """The time and state at `stop`, or at the first crossing, on which it closes in."""
    before = crossings(t, y)
    while True:
        times = np.linspace(t, stop, 17 + int((stop - t) / SCAN))
        for ahead, state in zip(times[1:], solve(y, times)[1:]):
            if crossings(ahead, state) != before:
                break
            t, y = ahead, state
        if ahead - t <= 1e-12 * UNTIL:
            return ahead, state
        stop = ahead
== events
def fire(t, y, before):
    """Carries out the events that are due, in order, and then any that those set off."""
    for _ in range(1000):
        after = triggers(t, y)
        due = np.flatnonzero(np.greater(after, before))
        if not len(due):
            return y, after
        for place in due:
            y = np.array(EVENTS[place](t, y), float)
        before = after
    raise RuntimeError(f"events fire without end at t = {t:g}")
== stops, simulate
def simulate(until=UNTIL, points=POINTS):
    """A row for each time, with the columns of HEADER."""
    times = np.arange(points) * until / (points - 1)
    t, y, rows = times[0], np.array(initial, float), []
    y, before = fire(t, y, 0)  # if events
    for target in times:
        while t < target:
            stop = target
            stop = next_switch(t, y, stop)  # if switches
            t, y = advance(t, y, stop)  # if crossings
            t, y = stop, solve(y, [t, stop])[-1]  # if no crossings
            y, before = fire(t, y, before)  # if events
        rows.append([t, *outputs(t, y)])
    return np.array(rows)
== main
if __name__ == "__main__":
    rows = simulate()
    rows[:, 0] += T_START  # if start
    sys.stdout.reconfigure(encoding="utf-8")
    np.savetxt(sys.stdout, rows, "%.15g", ",", header=HEADER, comments="")
'''
_NUMPY = ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor", "sum", "pi", "inf")
# These words of the fixed code hide nothing: no function that has them uses any of the model's names.
_KEYWORD_ARGUMENTS = {"rtol", "atol"}
_LOCALS = {"part", "whole", "report", "path", "state", "target", "f", "stop", "due", "place"}


class Python(Script):
    SYNTAX = Syntax(
        {"^": "**", "not": "not ", "interpolate": "np.interp", **{each: f"np.{each}" for each in _NUMPY}},
        choice="{1} if {0} else {2}",
        counted="float({})",
    )
    PIECES = pieces(_CODE)
    KEYWORDS = keyword.kwlist
    INDENT = "    "

    @classmethod
    def reserved(cls) -> set[str]:
        return super().reserved() - _KEYWORD_ARGUMENTS - _LOCALS

    def assignment(self, target: str, value: str) -> str:
        code = f"{target} = {value}"
        return code if len(code) <= WIDTH - 12 or value.startswith("[") else f"{target} = ({value})"

    def vector(self, head: str, rows: Sequence[Row]) -> list[str]:
        entries = self.lines([(f"{code},", about) for code, about in rows], self.INDENT)
        return ["return [" if head == "return" else f"{head} = [", *entries, "]"]

    def function(self, label: str, about: str, body: list[str], used: set[str], result: Sequence[Row]) -> str:
        states = ", ".join(self.names[each] for each in self.states)
        bare = len(states) < WIDTH - 20 and len(self.states) > 1
        unpack = self.lines([(f"{states} = y" if bare else f"[{states}] = y", "")])
        lines = [f'"""{about}"""', *unpack * (not used.isdisjoint(self.states)), *body]
        return f"\n{self.INDENT}".join([f"def {label}(t, y):", *lines, *self.vector("return", result)])

    def text_literal(self, text: str) -> str:
        return repr(text)

    def assemble(self, heading: str, values: list[str], functions: list[str]) -> str:
        # Python looks for an encoding in the first two lines, so the title must not be among them.
        opening = '"""An epidemic model. Import it and call `simulate()` to get the results as an array."""'
        top = "\n\n".join([opening, heading, self.piece("imports"), *values])
        return "\n\n\n".join([top, *functions, *self.event_list("[{}]"), self.piece("main")]) + "\n"
