"""Disease-free sizes by name, and the offspring number of a population that breeds."""

from collections.abc import Mapping
from contextlib import suppress

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.brackets import factored, length
from syndemic.algebra.formula import Part
from syndemic.algebra.notation import as_tag, marked, names_of
from syndemic.algebra.rational import Rational
from syndemic.algebra.reading import Branches, agrees, is_positive, read
from syndemic.algebra.writing import Writer
from syndemic.analysis.numerics.field import Jacobian
from syndemic.analysis.r0.disease_free import infection_free_fluxes
from syndemic.analysis.r0.radius_form import chains
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ONE, Expr, Substitution, add, div, mul, name, names_in, neg, sub, substitute
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import joined_groups


class Sizes:
    """Names the compartments and populations of a disease-free state whose closed form is `state`."""

    def __init__(
        self, graph: FlowGraph, state: Mapping[str, Expr], emptied: Substitution, values: Mapping[str, float]
    ) -> None:
        self._graph, self._state, self._emptied, self.values = graph, state, emptied, dict(values)
        labels = {emptied(name(each)): each for each in graph.names}
        # Hosts and vectors go by their populations, even where one class has them all.
        several = sum(each.kind == "population" for each in (graph.whole or graph).definitions) > 1
        for each in reversed([each for each in graph.definitions if each.kind == "population"]):
            size = emptied(graph.inline(each.value))
            if several or size.op != "name":
                labels[size] = each.name
        known = {size: each for size, each in labels.items() if state.keys() >= {*names_in(size)} != set()}
        self._sizes = {marked(graph, each, "dfe"): size for size, each in known.items()}
        self._named = Substitution({size: name(each) for each, size in self._sizes.items()})
        self.values |= {each: Evaluator(values)(size) for each, size in self._sizes.items()}
        self.offspring: dict[str, Part] = {}

    def entry(self, slope: Expr) -> Rational:
        """Of F or V. Sizes that cancel, as in (S + V)/N, are not named."""
        plain = factored(slope)
        return factored(self._named(slope)) if self._state.keys() & {*plain.names} else plain

    def defined(self, *formulas: Expr) -> dict[str, Expr]:
        """The sizes that they use, after any offspring numbers that they are written in."""
        found, used = {}, set(names_in(*formulas))
        for label in (each for each in self._sizes if each in used):
            size = factored(substitute(self._sizes[label], self._state)).expr
            with suppress(NoClosedForm):
                size = self._through_offspring(label, size)
            found[label] = Writer(self.values)(size)
            if not agrees(found[label], self.values, self.values[label]):
                raise NoClosedForm("the formula does not give the size")
        return {key: each.formula for key, each in self.offspring.items()} | found

    def _through_offspring(self, label: str, size: Expr) -> Expr:
        """As a multiple of `1 - 1/Q` or of `Q - 1`, if it vanishes where Q is 1."""
        if is_positive(whole := read(size), self.values):
            return size
        part = self._offspring(names_in(self._sizes[label])[0])
        number, q = read(part.formula), name(part.name)
        if len(whole.gcd(number - 1).top) < 2:
            return size
        self.offspring[part.name], self.values[part.name] = part, part.value
        forms = [(whole / (1 - 1 / number), sub(ONE, div(ONE, q))), (whole / (number - 1), sub(q, ONE))]
        return min((mul(factored(rest.expr).expr, excess) for rest, excess in forms), key=length)

    def _offspring(self, compartment: str) -> Part:
        """The next-generation number of its population when that is rare, with births for infections."""
        graph, group = self._graph, joined_groups(self._graph)
        kin = [each for each in graph.compartments if group[each.name] == group[compartment]]
        members = tuple(each.name for each in kin if names_in(self._emptied(name(each.name))))
        births, losses = ({each: list[Expr]() for each in members} for _ in range(2))
        for flow, flux in zip(graph.flows, infection_free_fluxes(graph), strict=True):
            if flow.source in members:
                losses[flow.source].append(flux)
            if flow.target in members:
                (losses if flow.source else births)[flow.target].append(neg(flux) if flow.source else flux)
        decide, matrices = Branches({**self.values, **dict.fromkeys(members, 0.0)}), []
        for terms in (births, losses):
            slopes = Jacobian(graph, [self._emptied(add(*terms[e])) for e in members], members, members)
            entries = {place: factored(decide(each)) for place, each in slopes.entries.items()}
            matrices.append({place: each for place, each in entries.items() if each})
        numbers = chains(*matrices, size=len(members), values=self.values)
        if len(numbers) != 1 or not graph.parameter.keys() >= {*names_in(*numbers)} or decide.decided:
            raise NoClosedForm("it has no one offspring number")
        [number] = numbers
        whose = next((each.population for each in reversed(kin) if each.population), members[-1])
        label = f"Q_{as_tag(whose.removeprefix('N_'))}"
        while label in names_of(graph):
            label += "_0"
        words = f"the offspring number of `{whose}`, which dies out if that is below 1"
        return Part(label, "offspring", number, Evaluator(self.values)(number), members, words)
