"""Finds each implied class as a factor of a gain, and gives it the flows that a compartment would have."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import factored
from syndemic.algebra.rational import Rational, constant, total
from syndemic.algebra.reading import Reader
from syndemic.algebra.writing import Writer
from syndemic.expr.nodes import ONE, Expr, Substitution, add, mul, name, names_in, share, walk
from syndemic.expr.text import terms, to_text
from syndemic.graph.flowgraph import Flow, FlowGraph
from syndemic.infection.classify import classify

_MOST_NAMES = 24  # in a sum that is factored


@dataclass(frozen=True)
class ImpliedClass:
    size: Expr  # linear in the compartments
    weights: Mapping[str, Expr]  # of the compartments in it

    @property
    def name(self) -> str:
        return to_text(self.size)


def rerouted(graph: FlowGraph) -> tuple[list[ImpliedClass], list[Flow]]:
    """The classes, and the flows of the model in which each is a compartment."""
    with suppress(NoClosedForm), allowance():
        return _Rewriting(graph).result()
    return [], []


class _Rewriting:
    def __init__(self, graph: FlowGraph) -> None:
        self._graph, self._read = graph, Reader()
        opened = Substitution()  # forces keep their names, which say whose infection a flow is
        for each in graph.definitions:
            opened.bind(name(each.name), name(each.name) if each.kind == "force" else opened(each.value))
        self._flows = [replace(flow, rate=opened(flow.rate)) for flow in graph.flows]
        self._varying = {*graph.names, *(each.name for each in graph.definitions)}
        self._writer = Writer({**graph.parameter_values, **dict.fromkeys(graph.names, 1e-9)})
        self._classes: dict[Rational, ImpliedClass] = {}  # by their sizes

    def result(self) -> tuple[list[ImpliedClass], list[Flow]]:
        gains = [self._flows[index] for index in sorted(classify(self._graph).implied)]
        bare = [flow.target for flow in gains if not self._find_in_brackets(flow)]
        for target in filter(None, dict.fromkeys(bare)):
            self._find_in_sum(target)
        flows = self._with_classes_named()
        for size, found in self._classes.items():
            for target in found.weights:
                flows = self._gathered(flows, size, target)
        used = set(names_in(*(flow.rate for flow in flows)))
        classes = {size: found for size, found in self._classes.items() if found.name in used}
        declared = list(flows)
        for size, found in classes.items():
            flows += self._balance(size, found, declared, flows)
        return list(classes.values()), flows

    # Finding the classes

    def _find_in_brackets(self, flow: Flow) -> bool:
        return any(self._find(self._read(each), flow.target or "") for each in _differences([flow.rate]))

    def _find_in_sum(self, target: str) -> bool:
        """As `N - I` is a factor of `b*I - b*I^2/N`, once plain losses such as recovery are set aside."""
        x = self._read(name(target))
        every = (term for flow in self._flows for term in self._outside_terms(flow, target))
        net = total(each for each in every if self._states(each / x) or not self._is_loss(each))
        multiples = (net.partial(each) for each in net.symbols if each.args)  # of `exp(-b*I)`, say
        return any(self._find(each, target) for each in (net, *multiples))

    def _find(self, value: Rational, target: str) -> bool:
        """Whether a factor of `value` is a class that `target` is taken from. A new one is noted."""
        top = value.numerator
        if target not in top.names or (len(top.names) > _MOST_NAMES and not self._is_linear(top)):
            return False
        for factor in [top] if self._is_linear(top) else top.factors()[1]:
            if target in factor.names and self._is_linear(factor):
                size, members = -factor / factor.partial(target), self._states(factor)
                if members <= {*self._graph.names} and not all(map(self._is_loss, size.summands())):
                    self._note(size, members)
                    return True
        return False

    def _note(self, size: Rational, members: set[str]) -> None:
        alike = (each for each, found in self._classes.items() if found.weights.keys() == members)
        if not any(self._quotient(size, each) for each in alike):
            ordered = sorted(members, key=self._graph.position.__getitem__)
            written = self._writer(add(*(each.expr for each in size.summands())))
            self._classes[size] = ImpliedClass(written, {x: self._write(size.partial(x)) for x in ordered})

    # Writing the flows with them

    def _with_classes_named(self) -> list[Flow]:
        named = Substitution()
        for bracket in _differences([flow.rate for flow in self._flows]):
            used = set(names_in(bracket))
            for size, found in self._classes.items():
                if used.issuperset(found.weights) and (ratio := self._quotient(self._read(bracket), size)):
                    named.bind(bracket, mul(self._write(ratio), name(found.name)))
                    break
        return [replace(flow, rate=named(flow.rate)) for flow in self._flows]

    def _gathered(self, flows: list[Flow], size: Rational, target: str) -> list[Flow]:
        """With the terms of any multiple of the class put together again, as one gain."""
        label, parts = self._classes[size].name, size.summands()
        own = [
            self._outside_terms(flow, target) if label not in names_in(flow.rate) else [] for flow in flows
        ]
        left = [(index, term) for index, each in enumerate(own) for term in each]
        whole, rate = next(each for each in parts if not self._is_loss(each)), constant(0)
        for _, term in list(left):
            multiple = term / whole
            taken = [next((each for each in left if each[1] == multiple * part), None) for part in parts]
            if None not in taken:
                left, rate = [each for each in left if each not in taken], rate + multiple
        if not rate:
            return flows
        kept = [Flow(None, target, mul(self._write(rate), name(label)), False)]
        for index, flow in enumerate(flows):
            rest = [term for place, term in left if place == index]
            kept += [flow] if rest == own[index] else [self._open_flow(target, each) for each in rest]
        return kept

    def _balance(
        self, size: Rational, found: ImpliedClass, declared: list[Flow], flows: list[Flow]
    ) -> list[Flow]:
        """Makes the class the open end of the `flows` that fill or empty it, and gives any more it needs."""
        weight = {key: size.partial(key) for key in found.weights}
        fixed_whole, rest = all(map(self._is_loss, weight.values())), list[Rational]()
        for index, flow in enumerate(declared):
            gain = weight.get(flow.target or "", constant(0)) - weight.get(flow.source or "", constant(0))
            free = flows[index] is flow
            if free and gain == -1 and flow.source is None and found.name in names_in(flow.rate):
                each_of = Substitution({name(found.name): ONE})(flow.rate)
                linear = self._read(flow.rate) == self._read(mul(each_of, name(found.name)))
                rate = each_of if linear else flow.rate
                flows[index] = replace(flow, source=found.name, rate=rate, per_capita=linear)
            elif free and gain == 1 and flow.target is None and fixed_whole:
                flows[index] = replace(flow, target=found.name)
            elif gain:
                rest += [part * term for term in self._terms(flow) for part in gain.summands()]
        return [self._open_flow(found.name, term) for term in _like_terms_added(rest)]

    def _open_flow(self, compartment: str, term: Rational) -> Flow:
        if self._is_loss(term):
            return Flow(compartment, None, self._write(-term), False)
        return Flow(None, compartment, self._write(term), False)

    # Algebra

    def _write(self, value: Rational) -> Expr:
        written, shares = self._writer(factored(value.expr).expr), Substitution()
        for each in walk([written]):
            if each.op == "div" and self._varying.intersection(names_in(each.args[1])):
                shares.bind(each, share(*map(shares, each.args)))
        return shares(written)

    def _is_loss(self, term: Rational) -> bool:
        """Whether it is written with a minus sign."""
        written = self._writer(term.expr)
        return written.op == "neg" or (written.op == "num" and written.value < 0)

    def _states(self, value: Rational) -> set[str]:
        return self._varying.intersection(value.names)

    def _is_linear(self, value: Rational) -> bool:
        return value.is_linear_in(self._states(value))

    def _quotient(self, value: Rational, size: Rational) -> Rational | None:
        """`value` over `size`, if that is a factor of it."""
        if len(self._states(value)) > _MOST_NAMES + len(size.top):
            return None
        ratio = value / size
        return None if self._states((ratio.denominator / value.denominator).numerator) else ratio

    def _terms(self, flow: Flow) -> list[Rational]:
        """Its flux, multiplied out."""
        fluxes = (self._read(replace(flow, rate=each).flux) for each in terms(flow.rate))
        return _like_terms_added(term for each in fluxes for term in each.summands())

    def _outside_terms(self, flow: Flow, compartment: str) -> list[Rational]:
        """What it adds to the compartment, if its other end is the outside."""
        if {flow.source, flow.target} != {None, compartment}:
            return []
        return [each if flow.target else -each for each in self._terms(flow)]


def _like_terms_added(given: Iterable[Rational]) -> list[Rational]:
    sizes: dict[Rational, Fraction] = {}
    for each in given:
        size = each.terms()[0][1]
        sizes[each / size] = sizes.get(each / size, 0) + size
    return [each * size for each, size in sizes.items() if size]


def _differences(roots: Sequence[Expr]) -> Iterator[Expr]:
    """The sums in which something is taken away, the outermost first."""
    subtracting: set[Expr] = set()
    nodes = walk(roots)
    for each in nodes:
        if each.op == "neg" or (each.op == "num" and each.value < 0) or subtracting.intersection(each.args):
            subtracting.add(each)
    return (each for each in reversed(nodes) if each.op == "add" and each in subtracting)
