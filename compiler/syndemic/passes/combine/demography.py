"""Whether the parts of a shared population agree on its births, natural deaths and moves between strata.

Rates are compared as functions, at a few arbitrary values, so `mu * N` and `mu * (S + I)` are the same.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import isclose, isnan
from random import Random

from syndemic.expr.evaluate import Evaluator
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import Flow
from syndemic.grouping import grouped
from syndemic.passes.combine.parts import stratum
from syndemic.passes.combine.states import Population
from syndemic_dsl.errors import ModelError, refused

_TIMES = (0.0, 0.7, 43.1, 9876.5)
Rates = Mapping[object, float]


class Demography:
    """What one part says of a shared population."""

    def __init__(self, population: Population, axis: int) -> None:
        self._population, self._classes = population, population.classes(axis)
        self.part, self.start = population.parts[axis], population.start[axis]
        self._members = set(population.members(axis))
        self._points = [self._point(t) for t in _TIMES]
        entering = [f for f in self.part.graph.flows if f.target in self._members]
        self.inflows = [f for f in entering if not f.source]
        self.healthy_inflows = [f for f in self.inflows if stem(f.target or "") not in self.part.infected]
        self.deaths = [
            f for f in self.part.graph.flows if not f.target and stem(f.source or "") == self.start
        ]
        self.moves = grouped(
            (stem(f.source), f) for f in entering if f.source and stratum(f.source) != stratum(f.target or "")
        )

    def _point(self, t: float) -> tuple[dict[str, float], Evaluator]:
        """Values that depend on names alone, with the same number of people in each stratum of each part."""
        part, values = self.part, {"t": t}
        evaluate = Evaluator(values)
        common = {
            text for each in self._population.parts if each is not part for text in each.graph.parameter
        }
        for each in part.graph.parameters:
            follows = each.derived and each.name not in common
            values[each.name] = evaluate(each.value) if follows else _arbitrary(t, each.name)
        totals: dict[object, float] = defaultdict(float)
        for text in part.graph.names:
            values[text] = _arbitrary(t, part.name, text)
            totals[stratum(text)] += values[text] * (text in self._members)
        for text in self._members:
            values[text] *= 1000 * _arbitrary(t, stratum(text)) / totals[stratum(text)]
        return values, evaluate

    def rates(self, flows: Iterable[Flow]) -> Rates:
        """For each pair of strata: the flux of inflows, or the rate for each individual of other flows."""
        found: dict[object, float] = defaultdict(float)
        for flow in flows:
            flux = self.part.graph.inline(flow.flux)
            for values, evaluate in self._points:
                key = values["t"], stratum(flow.source or ""), stratum(flow.target or "")
                found[key] += evaluate(flux) / (values[flow.source] if flow.source else 1)
        return found

    def all_move_at(self, rates: Rates) -> bool:
        """Whether each class moves between strata at these rates, and stays that class."""
        kept = all(stem(f.target or "") == each for each in self._classes for f in self.moves[each])
        return kept and all(_agree(rates, self.rates(self.moves[each])) for each in self._classes)

    def disagreement(self, what: str, flows: Sequence[Flow]) -> ModelError:
        span = flows[0].span if flows else self.part.written.span
        name, first = self._population.title, self._population.parts[0].name
        return refused("E666", span, what=what, name=name, first=first, second=self.part.name)


def births_include_infected(parts: Sequence[Demography]) -> list[bool]:
    """For each part, whether its inflows to infected classes are among the shared births, or on top."""
    options = [{True: each.rates(each.inflows), False: each.rates(each.healthy_inflows)} for each in parts]
    for births in options[0].values():
        found = [next((key for key in each if _agree(each[key], births)), None) for each in options]
        if None not in found:
            return [bool(each) for each in found]
    odd = parts[found.index(None)]
    raise odd.disagreement("births", odd.inflows)


def check_deaths(parts: Sequence[Demography]) -> None:
    """Natural death is that of the start class."""
    usual = parts[0].rates(parts[0].deaths)
    for each in parts[1:]:
        if not _agree(usual, each.rates(each.deaths)):
            raise each.disagreement("natural deaths", each.deaths)


def mover(parts: Sequence[Demography]) -> int:
    """The part whose ageing and travel serve for all: the one, if any, whose classes move unalike."""
    usual, uneven = parts[0].rates(parts[0].moves[parts[0].start]), []
    for axis, each in enumerate(parts):
        if not each.all_move_at(usual):
            uneven.append(axis)
        if uneven[1:] or not _agree(usual, each.rates(each.moves[each.start])):
            raise each.disagreement("moves between strata", each.moves[each.start])
    return uneven[0] if uneven else 0


def _arbitrary(*seed: object) -> float:
    return Random(repr(seed)).uniform(0.1, 0.9)


def _agree(first: Rates, second: Rates) -> bool:
    pairs = ((first.get(key, 0.0), second.get(key, 0.0)) for key in {*first, *second})
    return all(isclose(a, b, rel_tol=1e-9) or (isnan(a) and isnan(b)) for a, b in pairs)
