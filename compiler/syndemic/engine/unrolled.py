"""A model's expressions as straight-line native code: the fastest to run, but slow to compile when large."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from syndemic.engine.assembler import pieces
from syndemic.engine.codegen import Bounds, Model, operate
from syndemic.engine.lanes import Array, Code, Mask, Real
from syndemic.engine.layout import NARROW, VARIANTS
from syndemic.engine.sparse_lu import SparseLU
from syndemic.engine.switches import condition_test, time_test, variant
from syndemic.engine.system import System, dependents
from syndemic.expr.nodes import ONE, Expr, Series, walk


class Unrolled(Model):
    def __init__(self, code: Code, system: System) -> None:
        super().__init__(code, system)
        self._constants: dict[Expr, Array] = {}
        self._series: dict[Series, Callable[[], object]] = {}
        self.hoist(system.derivatives)
        self._rhs = code.function("rhs", lambda: self._store(system.derivatives, self.r.stage_time, "slope"))

    def _store(self, roots: list[Expr], time: Real, part: str) -> None:
        value = self.at(self.stage, time)
        for row, each in enumerate(roots):
            self.part(part)[row] = value(each)

    def rhs(self) -> None:
        self._rhs()

    def observe(self) -> None:
        self._store(self.system.outputs, self.r.row_time, "outputs")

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

    def execute(self, program: str, where: Mask) -> None:
        for target, formula in getattr(self.system, program):
            slot = self.slot[target]
            self.y[slot] = where.choose(Emitter(self, self.y, {"t": self.r.t}, {})(formula), self.y[slot])

    def each(self, count: int) -> Iterable[int]:
        return range(count)

    def among(self, states: str) -> Iterable[int]:
        return list(getattr(self.system, states))

    def quiet(self, a: Real, b: Real, narrow: Mask, bounds: Bounds | None = None) -> Mask:
        system, moving = self.system, {"t": (a, b, a, b)}
        if bounds:
            moving |= {system.states[i]: bounds(i) for i in system.watched}
        given = {variant(v, which): moving[v][k] for v in moving for k, which in enumerate(VARIANTS)}
        test = condition_test(system) if bounds else time_test(system) or ONE
        return Emitter(self, self.y, given | {NARROW: self.code.real(narrow)}, {})(test).true

    def linear_system(self) -> Direct:
        return Direct(self)

    def look_up(self, series: Series, time: Real) -> tuple[Real, Real]:
        """The level and the slope of a series."""
        if series not in self._series:
            self._series[series] = self.code.function(
                f"series{len(self._series)}", lambda: self.bisect(*map(self.code.table, pieces(series)))
            )
        self.lookup.time, self.lookup.high = time, len(series.times) + 1
        self._series[series]()
        return self.lookup.level, self.lookup.slope


class Direct:
    """The exact Jacobian and its LU."""

    def __init__(self, model: Unrolled) -> None:
        self.model, jacobian = model, model.system.jacobian
        model.hoist(list(jacobian.values()))
        self._lu = SparseLU(model.code, model.n, [entry for entry in jacobian if entry[1] < model.n])

    def factor(self, shift: Real) -> None:
        m = self.model
        value, jacobian = m.at(m.y, m.r.t), m.system.jacobian
        steep = any(each.op in ("sqrt", "pow") for each in walk(m.system.derivatives))
        entries = {}
        for (row, column), each in jacobian.items():
            slope = value(each)
            if steep:  # a root has an infinite slope at zero, where any finite one serves
                slope = slope.finite.choose(slope, 0)
            if column == m.n:
                m.part("dfdt")[row] = slope
            else:
                entries[row, column] = slope
        m.r.sound = self._lu.factor(shift, entries)

    def solve(self) -> None:
        self._lu.solve(self.model.slope)

    def judge(self, error: Real) -> Real:
        return self.model.r.sound.true.choose(error, math.inf)


class Emitter:
    """Writes straight-line code for expressions, each shared part once."""

    def __init__(
        self, model: Unrolled, state: Array, given: Mapping[str, Real], constants: Mapping[Expr, Array]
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
            case "pow", [a, _] if each.args[1].op == "num" and each.args[1].value in (2, 3, 4):
                return reduce(operator.mul, [a] * int(each.args[1].value))
            case "interpolate" | "slope", [a]:
                return self._model.look_up(each.value, a)[each.op == "slope"]
        return operate(code, each.op, args)


def _sum(terms: Iterable[Real]) -> Real:
    """In pairs, so that the additions of a long sum need not wait for one another."""
    level = list(terms)
    while len(level) > 1:
        level = [reduce(operator.add, level[k : k + 2]) for k in range(0, len(level), 2)]
    return level[0]
