"""Whether the parts of a shared population agree on its births, natural deaths and moves between strata.

Rates are compared as functions, at a few arbitrary values, so `mu * N` and `mu * (S + I)` are the same.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from math import isclose, isnan
from random import Random

from syndemic.expr.evaluate import Evaluator
from syndemic.graph.flowgraph import Flow
from syndemic.passes.combine.parts import stem, stratum
from syndemic.passes.combine.states import Population
from syndemic_dsl.errors import refused
from syndemic_dsl.source import Span

_TIMES = (0.0, 0.7, 43.1, 9876.5)
Rates = Mapping[object, float]


class Demography:
    def __init__(self, population: Population) -> None:
        self._population = population
        self._axes = range(len(population.parts))
        self._members = [set(population.members(axis)) for axis in self._axes]
        count = Counter(text for part in population.parts for text in part.graph.parameter)
        self._common = {text for text in count if count[text] > 1}
        self._points = [[self._point(axis, t) for t in _TIMES] for axis in self._axes]

    def _point(self, axis: int, t: float) -> tuple[dict[str, float], Evaluator]:
        """Values that depend on names alone, with the same number of people in each stratum of each part."""
        part = self._population.parts[axis]
        values = {"t": t}
        evaluate = Evaluator(values)
        for each in part.graph.parameters:
            follows = each.derived and each.name not in self._common
            values[each.name] = evaluate(each.value) if follows else _arbitrary(t, each.name)
        totals: dict[object, float] = defaultdict(float)
        for text in part.graph.names:
            values[text] = _arbitrary(t, part.name, text)
            totals[stratum(text)] += values[text] * (text in self._members[axis])
        for text in self._members[axis]:
            values[text] *= 1000 * _arbitrary(t, stratum(text)) / totals[stratum(text)]
        return values, evaluate

    def _rates(self, axis: int, wanted: Callable[[Flow], bool]) -> Rates:
        """For each pair of strata: the flux of inflows, or the rate for each individual of other flows."""
        graph = self._population.parts[axis].graph
        found: dict[object, float] = defaultdict(float)
        for flow in filter(wanted, graph.flows):
            for values, evaluate in self._points[axis]:
                key = values["t"], stratum(flow.source or ""), stratum(flow.target or "")
                found[key] += evaluate(graph.inline(flow.flux)) / (values[flow.source] if flow.source else 1)
        return found

    def _refuse(self, axis: int, what: str, wanted: Callable[[Flow], bool]) -> None:
        parts = self._population.parts
        span: Span | None = next(
            (f.span for f in parts[axis].graph.flows if wanted(f)), parts[axis].written.span
        )
        raise refused(
            "E666", span, what=what, name=self._population.title, first=parts[0].name, second=parts[axis].name
        )

    def births_include_infected(self) -> list[bool]:
        """For each part, whether its inflows to infected classes are among the shared births, or on top."""

        def inflows(axis: int, infected: bool) -> Callable[[Flow], bool]:
            left_out = () if infected else self._population.parts[axis].infected
            return lambda f: (
                not f.source and f.target in self._members[axis] and stem(f.target) not in left_out
            )

        options = [
            {each: self._rates(axis, inflows(axis, each)) for each in (True, False)} for axis in self._axes
        ]
        for births in options[0].values():
            found = [next((key for key in each if _agree(each[key], births)), None) for each in options]
            if None not in found:
                break
        else:
            self._refuse(axis := found.index(None), "births", inflows(axis, True))
        return [bool(each) for each in found]

    def check_deaths(self) -> None:
        """Natural death is that of the start class."""

        def deaths(axis: int) -> Callable[[Flow], bool]:
            return lambda f: not f.target and stem(f.source) == self._population.start[axis]

        for axis in self._axes[1:]:
            if not _agree(self._rates(0, deaths(0)), self._rates(axis, deaths(axis))):
                self._refuse(axis, "natural deaths", deaths(axis))

    def mover(self) -> int:
        """The part whose ageing and travel serve for all: the one, if any, whose classes move unalike."""

        def moves(axis: int, source: str) -> Callable[[Flow], bool]:
            members = self._members[axis]
            return lambda f: (
                stem(f.source) == source
                and f.target in members
                and stratum(f.source or "") != stratum(f.target or "")
            )

        population, uneven = self._population, []
        for axis in self._axes if population.indexes else ():
            usual = self._rates(0, moves(0, population.start[0]))
            own = moves(axis, population.start[axis])
            wanted = {each: moves(axis, each) for each in population.classes(axis)}
            flows = population.parts[axis].graph.flows
            if any(not _agree(usual, self._rates(axis, each)) for each in wanted.values()) or any(
                stem(f.source) != stem(f.target) and stem(f.source) in wanted and wanted[stem(f.source)](f)
                for f in flows
            ):
                uneven.append(axis)
            if uneven[1:] or not _agree(usual, self._rates(axis, own)):
                self._refuse(axis, "moves between strata", own)
        return uneven[0] if uneven else 0


def _arbitrary(*seed: object) -> float:
    return Random(repr(seed)).uniform(0.1, 0.9)


def _agree(first: Rates, second: Rates) -> bool:
    pairs = ((first.get(key, 0.0), second.get(key, 0.0)) for key in {*first, *second})
    return all(isclose(a, b, rel_tol=1e-9) or (isnan(a) and isnan(b)) for a, b in pairs)
