"""What a solver may ask of a model in native code, be it unrolled or run from tables."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Protocol

from syndemic.engine.lanes import Array, Buffer, Code, Index, Mask, Real
from syndemic.engine.layout import DENSE_TERMS, REGISTERS, workspace
from syndemic.engine.system import System
from syndemic.expr.nodes import COMPARISONS

Bounds = Callable[[Index | int], tuple[Real, Real, Real, Real]]  # a state's `VARIANTS` over an interval


class LinearSystem(Protocol):
    def factor(self, shift: Real) -> None:
        """Prepares `shift I - J` at `y`, and sets `dfdt`."""

    def solve(self) -> None:
        """Replaces a right-hand side, in `slope`, by the solution."""

    def judge(self, error: Real) -> Real:
        """A step's squared error, raised if the solutions can't be trusted."""


class Model(ABC):
    """The workspace of one system, and the code that evaluates it."""

    def __init__(self, code: Code, system: System) -> None:
        self.code, self.system, self.n = code, system, len(system.states)
        self.r = code.record(REGISTERS)
        layout = workspace(*system.lengths)
        self._parts = {part: code.array(len(slots)) for part, slots in layout.items()}
        self.y, self.negative, self.peak, self.faded = map(self.part, ("y", "negative", "peak", "faded"))
        self.stage, self.slope, self.f0, self.y1 = map(self.part, ("stage", "slope", "f0", "y1"))
        self.dense = [self.part(f"dense{power}") for power in range(DENSE_TERMS)]
        self.cleared = layout["stage"].start  # a new run starts with zeros up to here
        self.slot = {each: index for index, each in enumerate(system.variables)}
        self.lookup = code.record(("time", "low", "high", "level", "slope"))

    def part(self, which: str) -> Array:
        return self._parts[which]

    @abstractmethod
    def rhs(self) -> None:
        """Sets `slope` to the derivatives at `stage` and `r.stage_time`."""

    @abstractmethod
    def observe(self) -> None:
        """Sets `outputs` to their values at `stage` and `r.row_time`."""

    @abstractmethod
    def refresh(self) -> None:
        """Works out what changes only at events."""

    @abstractmethod
    def execute(self, program: str, where: Mask) -> None:
        """Carries out the system's `start`, `detect` or `react`."""

    @abstractmethod
    def each(self, count: int) -> Iterable[Index | int]:
        """Positions from 0, for a `for` whose body writes code."""

    @abstractmethod
    def among(self, states: str) -> Iterable[Index | int]:
        """Likewise the system's `drained` or `watched` states."""

    @abstractmethod
    def quiet(self, a: Real, b: Real, narrow: Mask, bounds: Bounds | None = None) -> Mask:
        """The time test from `a` to `b`; or, given the states' bounds, the condition test."""

    @abstractmethod
    def linear_system(self) -> LinearSystem: ...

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

    def bisect(self, starts: Array | Buffer, levels: Array | Buffer, slopes: Array | Buffer) -> None:
        """Sets the level and slope in `lookup`, at its time, of a series of `lookup.high` pieces."""
        code, s = self.code, self.lookup
        with code.each_lane():
            s.low = 0
            with code.loop() as proceed:
                proceed(s.high - s.low > 1)
                middle = code.intrinsic("floor", (s.low + s.high) * 0.5)
                reached = starts[middle.index] <= s.time
                s.low, s.high = reached.choose(middle, s.low), reached.choose(s.high, middle)
            piece = s.low.index
            s.slope = slopes[piece]
            s.level = levels[piece] + s.slope * (s.time - starts[piece])


def operate(code: Code, op: str, args: list[Real]) -> Real:
    match op, args:
        case "div", [a, b]:
            return b.equals(0).choose(math.nan, a / b)
        case "share", [a, b]:
            return b.equals(0).choose(a.equals(0).choose(0, math.nan), a / b)
        case "abs", [a]:
            return abs(a)
        case "sqrt" | "floor", [a]:
            return code.intrinsic(op, a)
        case "min" | "max", [a, b]:
            return ((a < b if op == "min" else a > b) | a.differs(a)).choose(a, b)
        case "and", [a, b]:
            return code.real(a.true & b.true)
        case "or", [a, b]:
            return code.real(a.true | b.true)
        case "not", [a]:
            return code.real(a.equals(0))
        case "if", [condition, a, b]:
            return condition.true.choose(a, b)
        case sign, [a, b] if sign in COMPARISONS:
            return code.real(a.compare(sign, b))
    return code.libm(op, *args)
