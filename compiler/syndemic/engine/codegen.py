"""A system's expressions as native code, over its variables in the workspace."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from syndemic.engine.lanes import Array, Code, Index, Mask, Real
from syndemic.engine.layout import DENSE_TERMS, REGISTERS
from syndemic.engine.system import Program, System, dependents
from syndemic.expr.nodes import COMPARISONS, Expr, Series, walk


class Model:
    """The workspace of one system, and the code that evaluates it.

    `rhs` sets `slope` to the derivatives at `stage` and `r.stage_time`.
    """

    def __init__(self, code: Code, system: System) -> None:
        self.code, self.system, self.n = code, system, len(system.states)
        self.r = code.record(REGISTERS)
        self.y = code.array(len(system.variables))  # the states come first
        self.negative = code.array(len(system.compartments))
        self.dense = [code.array(self.n) for _ in range(DENSE_TERMS)]
        self.peak, self.faded = (code.array(len(system.compartments)) for _ in range(2))
        self.cleared = code.slots  # a new run starts with zeros up to here
        self.stage, self.slope, self.f0, self.y1 = (code.array(self.n) for _ in range(4))
        self.slot = {each: index for index, each in enumerate(system.variables)}
        self._constants: dict[Expr, Array] = {}
        self._series: dict[Series, Callable[[], object]] = {}
        self._lookup = code.record(("time", "low", "high", "level", "slope"))
        self.hoist(system.derivatives)
        self.rhs = code.function("rhs", self._rhs)

    def _rhs(self) -> None:
        value = self.at(self.stage, self.r.stage_time)
        for row, each in enumerate(self.system.derivatives):
            self.slope[row] = value(each)

    def hoist(self, roots: list[Expr]) -> None:
        """Sets aside the parts that change only at events, for `refresh` to work out."""
        moving = dependents(roots, [*self.system.states, "t"])
        for each in [*roots, *[arg for parent in walk(roots) if parent in moving for arg in parent.args]]:
            if each.args and each not in moving and each not in self._constants:
                self._constants[each] = self.code.array(1)

    def refresh(self) -> None:
        value = Emitter(self, self.y, {}, {})
        for each, place in self._constants.items():
            place[0] = value(each)

    def at(self, state: Array, time: Real) -> Emitter:
        return Emitter(self, state, {"t": time}, self._constants)

    def execute(self, program: Program, where: Mask) -> None:
        for target, formula in program:
            slot = self.slot[target]
            self.y[slot] = where.choose(Emitter(self, self.y, {"t": self.r.t}, {})(formula), self.y[slot])

    def interpolated(self, i: Index | int, theta: Real) -> Real:
        """One state, a fraction `theta` of the way through the last step."""
        value = self.dense[-1][i]
        for term in self.dense[-2::-1]:
            value = self.code.dot([(theta, value)], term[i])
        return value

    def error_norm(self, error: Callable[[Index], Real]) -> Real:
        """The mean square of the errors in a step from `y` to `y1`, in units of the tolerance."""
        code, r = self.code, self.r
        rtol, atol = code.job.rtol, code.job.atol
        r.total = 0
        with code.range(self.n) as i:
            end = self.y1[i]
            ratio = error(i) / (atol + rtol * abs(end).at_least(abs(self.y[i])))
            r.total += ratio * ratio + end * 0  # the last term is NaN if the state has overflowed
        return r.total * (1 / max(self.n, 1))

    def look_up(self, series: Series, time: Real) -> tuple[Real, Real]:
        """The level and the slope of a series."""
        if series not in self._series:
            self._series[series] = self.code.function(
                f"series{len(self._series)}", lambda: self._bisect(series)
            )
        self._lookup.time = time
        self._series[series]()
        return self._lookup.level, self._lookup.slope

    def _bisect(self, series: Series) -> None:
        code, s, t, v = self.code, self._lookup, series.times, series.values
        # Piece k starts at knot k - 1; the first and the last are level.
        starts, levels = code.table([t[0], *t]), code.table([v[0], *v])
        slopes = code.table([0, *[(v[k + 1] - v[k]) / (t[k + 1] - t[k]) for k in range(len(t) - 1)], 0])
        with code.each_lane():
            s.low, s.high = 0, len(t) + 1
            with code.loop() as proceed:
                proceed(s.high - s.low > 1)
                middle = code.intrinsic("floor", (s.low + s.high) * 0.5)
                reached = starts[middle.index] <= s.time
                s.low, s.high = reached.choose(middle, s.low), reached.choose(s.high, middle)
            piece = s.low.index
            s.slope = slopes[piece]
            s.level = levels[piece] + s.slope * (s.time - starts[piece])


class Emitter:
    """Writes straight-line code for expressions, each shared part once."""

    def __init__(
        self, model: Model, state: Array, given: Mapping[str, Real], constants: Mapping[Expr, Array]
    ) -> None:
        self._model, self._state, self._given, self._constants = model, state, given, constants
        self._done: dict[Expr, Real] = {}

    def __contains__(self, each: object) -> bool:
        return each in self._done or each in self._constants

    def __call__(self, root: Expr) -> Real:
        for each in walk((root,), self):
            self._done[each] = self._emit(each, [self._value(arg) for arg in each.args])
        return self._value(root)

    def _value(self, each: Expr) -> Real:
        return self._done[each] if each in self._done else self._constants[each][0]

    def _variable(self, variable: str) -> Real:
        if variable in self._given:
            return self._given[variable]
        slot = self._model.slot[variable]
        return (self._state if slot < self._model.n else self._model.y)[slot]

    def _emit(self, each: Expr, args: list[Real]) -> Real:
        code = self._model.code
        match each.op, args:
            case "num", _:
                return code.real(each.value)
            case "name", _:
                return self._variable(each.value)
            case "add", _:
                return _sum(args)
            case "mul", _:
                return reduce(operator.mul, args)
            case "neg", [a]:
                return -a
            case "div", [a, b]:
                return b.equals(0).choose(math.nan, a / b)
            case "share", [a, b]:
                return b.equals(0).choose(a.equals(0).choose(0, math.nan), a / b)
            case "pow", [a, _] if each.args[1].op == "num" and each.args[1].value in (2, 3, 4):
                return reduce(operator.mul, [a] * int(each.args[1].value))
            case "abs", [a]:
                return abs(a)
            case "sqrt" | "floor", [a]:
                return code.intrinsic(each.op, a)
            case "min" | "max", [a, b]:
                return ((a < b if each.op == "min" else a > b) | a.differs(a)).choose(a, b)
            case "and", [a, b]:
                return code.real(a.true & b.true)
            case "or", [a, b]:
                return code.real(a.true | b.true)
            case "not", [a]:
                return code.real(a.equals(0))
            case "if", [condition, a, b]:
                return condition.true.choose(a, b)
            case "interpolate" | "slope", [a]:
                return self._model.look_up(each.value, a)[each.op == "slope"]
            case sign, [a, b] if sign in COMPARISONS:
                return code.real(a.compare(sign, b))
        return code.libm(each.op, *args)


def _sum(terms: Iterable[Real]) -> Real:
    """In pairs, so that the additions of a long sum need not wait for one another."""
    level = list(terms)
    while len(level) > 1:
        level = [reduce(operator.add, level[k : k + 2]) for k in range(0, len(level), 2)]
    return level[0]
