"""A number as papers print it: a sum of routes, or a root of what each type of case passes to the next."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import tidy
from syndemic.algebra.formula import ONE_LINE, Formula, Part, needed
from syndemic.algebra.notation import as_tag, names_of, pathogens_of_whole, shorten
from syndemic.algebra.rational import symbol, total
from syndemic.algebra.reading import agrees
from syndemic.algebra.writing import Gatherer, Writer
from syndemic.analysis.r0.radius_form import Chain, as_routes, perron_root
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, add, apply, name, substitute
from syndemic.expr.text import split_strata, to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.grouping import grouped
from syndemic.infection.classify import classify

_MOST_PARTS = 12


def largest(numbers: Collection[Expr]) -> Expr:
    return reduce(partial(apply, "max"), numbers) if numbers else ZERO


@dataclass(frozen=True)
class Subject:
    """Whose number it is."""

    graph: FlowGraph
    order: Sequence[str]  # the rows of F and V
    pathogens: tuple[str, ...]
    stem: str  # for the names that it alone needs
    residents: tuple[str, ...] = ()


def presented(
    subject: Subject,
    whole: Expr,
    chains: Mapping[Expr, Chain],
    sizes: Mapping[str, Expr],
    values: Mapping[str, float],
) -> Formula:
    """`whole` in the model's notation, and in parts if it has any that give its value.

    `chains` are by their own numbers, and may use the names that `sizes` define. `values` has those too.
    """
    graph, number = subject.graph, largest(chains)
    over = 0 if len(to_text(whole)) > ONE_LINE else ONE_LINE
    in_parts, parts = None, list[Part]()
    with suppress(NoClosedForm), allowance():
        in_parts, parts = _Parts(subject, values).of(chains.values(), Evaluator(values)(number))
    formulas, own = shorten(graph, *(each.formula for each in parts), over=over, own=subject.stem)
    parts = [replace(each, formula=formula) for each, formula in zip(parts, formulas, strict=True)]
    (short,), more = shorten(graph, number, over=over, own=subject.stem, after=own)
    defined, rates = shorten(graph, *sizes.values(), over=over)
    where = dict(zip(sizes, defined, strict=True)) | rates | own | more
    where = needed(where, short, *(each.formula for each in parts))
    return Formula(whole, short, where, in_parts, tuple(parts))


class _Parts:
    def __init__(self, subject: Subject, values: Mapping[str, float]) -> None:
        self._subject, self._write, self._evaluate = subject, Writer(values), Evaluator(values)
        self._compartments = {each.name: each for each in subject.graph.compartments}
        self._found: list[Part] = []

    def of(self, chains: Collection[Chain], value: float) -> tuple[Expr, list[Part]]:
        places = [
            {j for i, row in enumerate(e.routes) for j in row[i]} if e.is_sum else e.types for e in chains
        ]
        if not 2 <= sum(map(len, places)) <= _MOST_PARTS:
            raise NoClosedForm("it has too few parts to name, or too many")
        combined = largest([self._routes(e) if e.is_sum else self._factors(e) for e in chains])
        parts = self._found
        if not len({each.name for each in parts}) == len(parts) <= _MOST_PARTS:
            raise NoClosedForm("its parts can't each be named")
        if not agrees(combined, {each.name: each.value for each in parts}, value):
            raise NoClosedForm("the parts do not give the number")
        # R_h is often the recovered, and is set just as Rh is.
        taken = {each.replace("_", "") for each in names_of(self._subject.graph)}
        stems = [split_strata(each.name)[0][1:] for each in parts]
        prefix = "R"
        while any((prefix + each).replace("_", "") in taken for each in stems):
            prefix += "_via"
        renamed = {each.name: prefix + each.name[1:] for each in parts}
        combined = substitute(combined, {old: name(new) for old, new in renamed.items()})
        return combined, [replace(each, name=renamed[each.name]) for each in parts]

    def _routes(self, chain: Chain) -> Expr:
        """One for each class from which infection is passed on."""
        terms = grouped(pair for i, row in enumerate(chain.routes) for pair in row[i].items())
        subject, labels = self._subject, []
        for place in sorted(terms):
            source = subject.order[place]
            stem, bracket, strata = source.partition("[")
            carried = set(classify(subject.graph).carried[source]) - set(subject.residents)
            its_own = len(subject.pathogens) == 1 and carried == {*subject.pathogens}
            labels.append(self._label(stem, its_own) + bracket + strata)
            formula = self._write(tidy(total(terms[place])).expr)
            words = f"passed on through {self._described(source)}"
            self._found.append(Part(labels[-1], "route", formula, self._evaluate(formula), (source,), words))
        return add(*map(name, labels))

    def _factors(self, chain: Chain) -> Expr:
        """One for each entry of the next-generation matrix: `R_hv` is from a host to vectors."""
        types = [self._subject.order[each] for each in chain.types]
        tags = next(each for each in self._tags(types) if all(each) and len(set(each)) == len(each))
        between, size = "_" * any(len(each) > 1 for each in tags), range(len(types))
        labels = {}
        for j, i in ((j, i) for j in size for i in size if chain.routes[i][j]):
            labels[i, j] = self._label(tags[j] + between + tags[i], False)
            formula = self._write(as_routes([*chain.routes[i][j].values()], chain.symbols))
            source = f"`{types[j]}`" if i == j else self._described(types[j])
            words = f"the number of new {self._described(types[i])} from one {source}"
            ends = types[j], types[i]
            self._found.append(Part(labels[i, j], "factor", formula, self._evaluate(formula), ends, words))
        if len(labels) > _MOST_PARTS:
            raise NoClosedForm("it has too many parts to name")
        block = [[symbol(labels[i, j]) if (i, j) in labels else total([]) for j in size] for i in size]
        return Gatherer(dict.fromkeys(labels.values(), 1.0))(perron_root(block, ()))

    def _tags(self, types: Sequence[str]) -> Iterator[list[str]]:
        """Ways to tell them apart, the shortest first: `h` for `N_h` or `I_h`, `child` for `E[child]`."""
        yield [_suffix(self._compartments[each].population or "") for each in types]
        yield [_suffix(each) for each in types]
        yield [as_tag(each) for each in types]
        yield [str(place + 1) for place in range(len(types))]

    def _label(self, tag: str, its_own: bool) -> str:
        """With the pathogen, unless the model has no other or the tag is of a class that has no other."""
        subject = self._subject
        named = not its_own and len(pathogens_of_whole(subject.graph)) > len(subject.residents) + 1
        residents = ("in", *subject.residents) if subject.residents else ()
        return "_".join(["R", tag, *subject.pathogens * named, *residents])

    def _described(self, compartment: str) -> str:
        description = self._compartments[compartment].description
        return f"`{compartment}`" + f" ({description.replace('`', '')})" * bool(description)


def _suffix(label: str) -> str:
    stem, strata = split_strata(label)
    rest = stem[1:] if len(stem) == 2 else stem.partition("_")[2]
    return as_tag(" ".join([rest, *strata]))
