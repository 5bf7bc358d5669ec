"""An SBML model's mathematics, under the names that the `.epi` file will use."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from syndemic.exchange.sbml_in.document import Refusals
from syndemic.exchange.sbml_in.products import cancelled
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, add, mul, name, names_in
from syndemic_dsl.ordering import dependency_order


@dataclass
class Reaction:
    label: str | None
    law: Expr
    changes: dict[str, Expr]  # what one unit of the reaction adds to each variable


@dataclass
class Jump:
    """An SBML event."""

    label: str
    what: str
    line: int
    trigger: Expr
    assignments: dict[str, Expr]
    scales: dict[str, Expr]  # the size that turns an assigned concentration into an amount, as the event acts
    delay: Expr
    priority: Expr | None
    fires_at_start: bool
    persistent: bool
    values_from_trigger: bool


@dataclass
class Network:
    refusals: Refusals
    title: str = ""
    time_unit: str = ""
    values: dict[str, Expr] = field(default_factory=dict)  # at the start
    rules: dict[str, Expr] = field(default_factory=dict)  # at all times
    rates: dict[str, Expr] = field(default_factory=dict)
    reactions: list[Reaction] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    species: list[str] = field(default_factory=list)  # each must be an output column
    pools: set[str] = field(default_factory=set)  # the variables that stand for species
    descriptions: dict[str, str] = field(default_factory=lambda: defaultdict(str))
    lines: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    notes: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)

    def fresh(self, wanted: str) -> str:
        """A name that nothing else has."""
        found, number = wanted, 1
        while found in self.taken:
            number += 1
            found = f"{wanted}_{number}"
        self.taken.add(found)
        return found

    @property
    def formulas(self) -> dict[str, Expr]:
        """What gives each name its value at the start."""
        return self.values | self.rules

    @property
    def assigned(self) -> set[str]:
        """What events change."""
        return {each for jump in self.jumps for each in jump.assignments}

    @property
    def states(self) -> list[str]:
        moved = {*self.rates, *(each for reaction in self.reactions for each in reaction.changes)}
        moved |= self.assigned & self.pools
        found = [each for each in self.values if each in (moved or self.pools)]
        return sorted(found, key=lambda each: each not in self.pools)

    def slope(self, variable: str) -> Expr:
        """Its rate of change between events."""
        parts = (cancelled(mul(r.changes[variable], r.law)) for r in self.reactions if variable in r.changes)
        return self.rates.get(variable) or add(*parts)

    def order(self) -> tuple[list[str], list[list[str]]]:
        """Each name after those that its starting value needs, and any circles."""
        return dependency_order({each: names_in(value) for each, value in self.formulas.items()})

    def at_start(self) -> Evaluator:
        numbers: dict[str, float] = defaultdict(lambda: math.nan, t=0.0)
        evaluate, formulas = Evaluator(numbers), self.formulas
        for each in self.order()[0]:
            numbers[each] = evaluate(formulas[each])
        return evaluate

    def reads(self, *roots: Expr, at_start: bool = False) -> set[str]:
        """The names that these depend on: through rules, and `at_start` through starting values too."""
        through = self.formulas if at_start else self.rules
        found: set[str] = set()
        stack = names_in(*roots)
        while stack:
            if (each := stack.pop()) not in found:
                found.add(each)
                stack += names_in(through[each]) if each in through else []
        return found

    def varying(self, also: Iterable[str] = ()) -> set[str]:
        """The time, the states and the names in `also`, with the rules that depend on them."""
        found = {"t", *self.states, *also}
        for each in self.order()[0]:
            if each in self.rules and not found.isdisjoint(names_in(self.rules[each])):
                found.add(each)
        return found

    def moving(self) -> set[str]:
        """What can change during a run."""
        return self.varying(also=self.assigned)

    def shown(self) -> set[str]:
        """What the columns of a run are worked out from."""
        used = self.reads(*self.rates.values(), *(each.law for each in self.reactions))
        outputs = self.varying() - used
        return {*self.states, *self.reads(*map(name, (*self.species, *outputs)))}
