"""A model run from tables, by native code whose length does not depend on the model."""

from __future__ import annotations

import math
from collections.abc import Iterator

from syndemic.engine.assembler import OPERATIONS
from syndemic.engine.codegen import Bounds, Model, operate
from syndemic.engine.lanes import Array, Code, Index, Mask, Real
from syndemic.engine.layout import EXACT_STATES, TABLES, VARIANTS
from syndemic.engine.system import System
from syndemic.expr.nodes import COMPARISONS

_OPERANDS = {"if": 3} | dict.fromkeys(("div", "share", "pow", "min", "max", "and", "or", *COMPARISONS), 2)
_CORRECTIONS = 30
_SETTLED = 1e-3  # of the tolerance: the stages' weights magnify what is left
_UNSETTLED = 1e4  # a squared error that cuts the step to about a third


class Tabled(Model):
    """May use no more of the system than `System.outline` holds, since that is its key in the cache."""

    def __init__(self, code: Code, system: System) -> None:
        super().__init__(code, system)
        self._interpret = code.function("interpret", self._instructions, indices=1)

    def run(self, table: str) -> None:
        self._interpret(self.code.word(TABLES.index(table)))

    def rhs(self) -> None:
        self.run("rhs")

    def refresh(self) -> None:
        self.run("refresh")

    def observe(self) -> None:
        self.run("outputs")

    def execute(self, program: str, where: Mask) -> None:
        self.r.where = where
        self.run(program)

    def each(self, count: int) -> Iterator[Index]:
        with self.code.range(count) as i:
            yield i

    def among(self, states: str) -> Iterator[Index]:
        table = self.code.word(TABLES.index(states))
        with self.code.range(self.code.word(table)) as k:
            yield self.code.word(table + k + 1)

    def quiet(self, a: Real, b: Real, narrow: Mask, bounds: Bounds | None = None) -> Mask:
        r = self.r
        r.t_start, r.t_end, r.t_low, r.t_high, r.narrow = a, b, a, b, narrow
        if bounds:
            for i in self.among("watched"):
                for which, value in zip(VARIANTS, bounds(i), strict=True):
                    self.part(which)[i] = value
        self.run("condition_test" if bounds else "time_test")
        return r.answer.true

    def linear_system(self) -> Corrected:
        return Corrected(self)

    def _instructions(self, start: Index) -> None:
        code, work = self.code, Array(self.code, 0)
        with code.cursor(start) as (here, move):
            op, result, count = (code.word(here + k) for k in range(3))
            move(here + 3 + count)
            for case in code.cases(op, len(OPERATIONS)):
                if OPERATIONS[case] == "end":
                    code.leave(0)
                else:
                    work[result] = self._carry_out(OPERATIONS[case], here + 3, count)

    def _carry_out(self, op: str, operands: Index, count: Index) -> Real:
        code = self.code

        def operand(k: Index | int) -> Real:
            return Array(code, 0)[code.word(operands + k)]

        if op == "dot":  # not fused, so that a switch falls where it does in an unrolled kernel
            return code.reduce(count, 2, 0, lambda total, k: total + operand(k) * operand(k + 1))
        if op == "mul":
            return code.reduce(count, 1, 1, lambda product, k: product * operand(k))
        if op == "copy":
            return operand(0)
        if op in ("interpolate", "slope"):
            self.lookup.time, self.lookup.high = operand(0), operand(1)
            self.bisect(*[Array(code, code.word(operands + k)) for k in (2, 3, 4)])
            return self.lookup.slope if op == "slope" else self.lookup.level
        return operate(code, op, [operand(k) for k in range(_OPERANDS.get(op, 1))])


class Corrected:
    """Solves with the LU of most of the matrix, then corrects for the rest: see `linearise.py`.

    The corrections settle faster the shorter the step, so their number has a say in its length. They never
    settle on an outbreak that grows faster than the step can follow, which stands in for a check of pivots.
    """

    def __init__(self, model: Tabled) -> None:
        self.model = model

    def factor(self, shift: Real) -> None:
        self.model.r.shift, self.model.r.effort = shift, 0
        self.model.run("factor")

    def solve(self) -> None:
        m, code, r = self.model, self.model.code, self.model.r
        if m.n <= EXACT_STATES:
            m.run("solve")
            return
        right, x = code.array(m.n), m.part("solution")
        for i in m.each(m.n):
            right[i], x[i] = m.slope[i], 0
        r.corrections, r.unsettled = 0, 1
        rtol, atol = code.job.rtol, code.job.atol
        with code.loop() as proceed:
            m.run("solve")
            live, r.total = r.unsettled.true, 0
            for i in m.each(m.n):
                x[i] = value = live.choose(x[i] + m.slope[i], x[i])
                ratio = m.slope[i] / (atol + rtol * abs(value).at_least(abs(m.y[i])))
                r.total += ratio * ratio
            r.update(live, corrections=r.corrections + 1, unsettled=r.total > _SETTLED**2 * m.n)
            r.update(r.corrections > _CORRECTIONS, unsettled=0)
            proceed(r.unsettled.true)
            m.run("product")
            for i in m.each(m.n):
                m.slope[i] += right[i] - r.shift * x[i]
        r.effort = r.effort.at_least(r.corrections / _CORRECTIONS)
        for i in m.each(m.n):
            m.slope[i] = x[i]

    def judge(self, error: Real) -> Real:
        r = self.model.r
        square = r.effort * r.effort
        strain = (r.effort > 1).choose(_UNSETTLED, square * square)
        return r.sound.true.choose(strain.at_least(error), math.inf)
