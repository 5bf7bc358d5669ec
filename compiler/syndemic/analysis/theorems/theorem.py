"""A theorem, as words and formulas that any writer can set."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from syndemic.checker.entry import Kind
from syndemic.expr.nodes import Expr

Text = tuple[str | Expr, ...]  # a string is words, and an expression is a formula among them
Scope = Literal["all", "here"]
Status = Literal["proved", "refuted", "undecided"]


@dataclass(frozen=True)
class Display:
    """A formula on a line of its own. With `is_rate`, its left side is the derivative of `left` in time."""

    left: Expr
    right: Expr
    relation: str = "="
    is_rate: bool = False


Step = Text | Display


@dataclass(frozen=True)
class CounterExample:
    parameters: Mapping[str, float]  # those that differ from the present values, in their declared units
    state: Mapping[str, float]


@dataclass(frozen=True)
class Fold:
    """Of a backward bifurcation, at the present values. Another parameter may give a forward one."""

    equation: Expr  # `R_c == 0.86`
    parameter: str  # by which R0 is varied
    is_in_range: bool  # of that parameter

    @property
    def value(self) -> float:
        return float(self.equation.args[1].value)


@dataclass(frozen=True)
class Theorem:
    kind: Kind
    pathogens: tuple[str, ...]
    status: Status
    scope: Scope
    statement: Text  # for one that is undecided, why
    assumptions: tuple[Expr, ...] = ()
    proof: tuple[Step, ...] = ()
    applies: bool = False  # to the present values
    is_met: bool = True  # they meet its assumptions, but perhaps for its threshold
    is_general: bool = False  # it assumes no more than it takes for the model and R0 to have a meaning
    loses_mutants: bool = False  # it is of a sub-model that solutions of the whole model would leave
    region: tuple[Expr, ...] = ()  # in which the derivative of the Lyapunov function has its sign
    starts: tuple[Expr, ...] = ()  # the part of it that does not attract
    lyapunov: Expr | None = None
    where: Mapping[str, Expr] = field(default_factory=dict)
    lyapunov_here: Expr | None = None
    counter_example: CounterExample | None = None
    fold: Fold | None = None
    related: tuple[Theorem, ...] = ()  # what else is known of the same question
