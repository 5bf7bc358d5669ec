"""One notation for a model and all its sub-models. Names come from the model, never from who asked first."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations, count
from typing import Literal, NamedTuple

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.brackets import factored
from syndemic.algebra.formula import ONE_LINE
from syndemic.algebra.rational import Rational, constant
from syndemic.algebra.reading import Reader
from syndemic.algebra.writing import Gatherer
from syndemic.expr.nodes import Expr, Substitution, add, apply, fold, mul, name, names_in, walk
from syndemic.expr.text import terms, to_text
from syndemic.graph.collapse import by_stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.grouping import grouped
from syndemic.infection.classify import classify

Kind = Literal["rate", "number", "equilibrium", "polynomial", "threshold", "invasion", "theorem"]
_LETTERS: Mapping[Kind, str] = {
    "rate": "k",
    "number": "D",
    "equilibrium": "M",
    "polynomial": "P",
    "threshold": "U",
    "invasion": "W",
    "theorem": "B",
}
_SPARE = "KGHJYZ"


class Shortened(NamedTuple):
    formulas: tuple[Expr, ...]
    where: dict[str, Expr]  # just the names that were used; each uses only those before it


def shorten(
    graph: FlowGraph, *formulas: Expr, over: int = ONE_LINE, own: str = "", after: Mapping[str, Expr] = {}
) -> Shortened:
    """The formulas in the model's notation, and what each name that they now use stands for.

        (short,), where = shorten(graph, formula)          # if it is longer than a line
        (a, b), where = shorten(graph, a, b, over=0)       # however short they are

    `graph` is a model or a sub-model made by `only`. A class's total rate of exit becomes `k_1`, `k_2`, ...,
    or the derived parameter or `let` that the model has for it. Such a name means the same in every call, so
    the `where` of any calls may be merged. Nothing changes unless a formula has more than `over` characters.

    Given a stem from `own_stem`, long parts that remain are named too, as `D_tb_1`, `D_tb_2`, ... Those
    numbers belong to this call, so use one stem once, or give the earlier call's `where` as `after`.
    """
    if _longest(formulas) <= over:
        return Shortened(formulas, {})
    where: dict[str, Expr] = {}
    with suppress(NoClosedForm), allowance():
        formulas, where = _with_rates(graph, formulas)
    if own and _longest(formulas) > ONE_LINE:
        formulas, parts = _with_parts(formulas, own, after)
        where |= parts
    return Shortened(formulas, where)


def own_stem(graph: FlowGraph, kind: Kind, pathogens: Collection[str] | None = None, *tags: str) -> str:
    """For `shorten`: a letter for the kind of formula, then its pathogens unless it is about them all.

    They are the graph's own unless given. `tags` tell apart formulas that are alike in both.
    """
    every = pathogens_of_whole(graph)
    about = [each for each in every if each in (pathogens or classify(graph).pathogens)]
    return "_".join([_letters(graph)[kind], *about * (about != every), *map(as_tag, tags)])


def as_tag(text: str) -> str:
    return "_".join(re.findall(r"\w+", text))


def pathogens_of_whole(graph: FlowGraph) -> list[str]:
    return list(classify(graph.whole or graph).pathogens)


def names_of(graph: FlowGraph) -> frozenset[str]:
    """All that the whole model declares, with and without strata."""
    whole = graph.whole or graph

    def make() -> frozenset[str]:
        names = [*whole.names, *whole.parameter, *(each.name for each in whole.definitions)]
        names += [each.name for each in whole.observables]
        return frozenset([*names, *(each.partition("[")[0] for each in names)])

    return whole.remember("declared names", make)


def marked(graph: FlowGraph, label: str, mark: Literal["dfe", "star"]) -> str:
    """`S_dfe[child]` for `S[child]`. If the model has such a name itself, the underscore is doubled."""
    stem, bracket, strata = label.partition("[")
    names = (f"{stem}{'_' * n}{mark}" for n in count(1))
    return next(each for each in names if each not in names_of(graph)) + bracket + strata


def _longest(formulas: Sequence[Expr]) -> int:
    return max((len(to_text(each)) for each in formulas), default=0)


def _letters(graph: FlowGraph) -> dict[Kind, str]:
    """A letter that the model numbers itself, as `k1` or `k_1`, is passed over."""

    def make() -> dict[Kind, str]:
        numbered = (re.fullmatch(r"([^\W\d_]+)(?:_\w+_|_?)\d+", each) for each in names_of(graph))
        taken = {each[1] for each in numbered if each}
        spare = (each for each in chain(_SPARE, ("K" * n for n in count(2))) if each not in taken)
        return {kind: next(spare) if each in taken else each for kind, each in _LETTERS.items()}

    return (graph.whole or graph).remember("letters", make)


@dataclass(frozen=True)
class _Rate:
    label: str
    written: Expr
    value: Rational
    terms: Mapping[Rational, Fraction]
    names: frozenset[str]


def _rates(graph: FlowGraph) -> list[_Rate]:
    """The sums that have a name: the model's own first, then the rates of exit."""
    whole, read, found = graph.whole or graph, Reader(), dict[Rational, _Rate]()
    # At no particular values, so that `set` changes nothing.
    write = Gatherer(dict.fromkeys(whole.parameter, 1.0))

    def unnamed(value: Expr) -> Expr | None:
        if not graph.parameter.keys() >= {*names_in(value)} or not names_in(value):
            return None
        with suppress(NoClosedForm), allowance():
            forms = [write(value)]
            # Terms can cancel only if they have the same names, as p*sigma and (1 - p)*sigma do.
            parts = [frozenset(names_in(each)) for each in terms(forms[0])]
            if any(a <= b or b <= a for a, b in combinations(parts, 2)):
                forms.append(write(factored(value).expr))
            if any(each.op == "div" for each in walk(forms[:1])):  # p/D + (1 - p)/D
                forms.append(write(add(*(each.expr for each in read(value).summands()))))
            sums = [each for each in forms if len(names_in(each)) == min(len(names_in(e)) for e in forms)]
            written = min(sums, key=lambda each: (each.op != "add", len(to_text(each))))
            return written if written.op == "add" and read(written) not in found else None
        return None

    def keep(label: str, written: Expr) -> None:
        rate = _Rate(label, written, read(written), _terms(written, read), frozenset(names_in(written)))
        found.setdefault(rate.value, rate)

    own = [(each.name, each.value) for each in graph.parameters if each.derived]
    own += [(each.name, whole.inline(each.value)) for each in whole.definitions if each.kind == "let"]
    for label, value in own:
        if value.op == "add" and (written := unnamed(value)):
            keep(label, written)
    numbers = count(1)
    for strata in _exits(whole):
        if sums := {each: written for value, each in strata.items() if (written := unnamed(value))}:
            stem = f"{_letters(graph)['rate']}_{next(numbers)}"
            for each, written in sums.items():
                keep(stem + "".join(each.partition("[")[1:]) * (len(strata) > 1), written)
    return list(found.values())


def _exits(graph: FlowGraph) -> Iterator[dict[Expr, str]]:
    """For each class, the infected first: its strata's distinct rates of exit, and the first to have each."""
    leaving = grouped((flow.source, flux) for flow, flux in zip(graph.flows, graph.fluxes, strict=True))
    classes = classify(graph)

    def rates(source: str, flux: Expr) -> Iterator[Expr]:
        for term in terms(flux, "add"):
            factors = [*terms(term, "mul")]
            if name(source) in factors:
                factors.remove(name(source))
                parts = terms(mul(*factors), "add")
                yield from (each for each in parts if graph.position.keys().isdisjoint(names_in(each)))

    for strata in by_stem([*dict.fromkeys([*classes.order, *classes.infected, *graph.names])]).values():
        totals: dict[Expr, str] = {}
        for each in strata:
            totals.setdefault(add(*(r for flux in leaving.get(each, ()) for r in rates(each, flux))), each)
        yield totals


def _terms(value: Expr, read: Reader) -> dict[Rational, Fraction]:
    return dict(_term(read(each)) for each in value.args)


def _term(value: Rational) -> tuple[Rational, Fraction]:
    size = value.terms()[0][1] if value else Fraction(1)
    return value / size, size


def _with_rates(graph: FlowGraph, formulas: Sequence[Expr]) -> Shortened:
    rates, read = graph.remember("named rates", lambda: _rates(graph)), Reader()

    def step(each: Expr, args: list[Expr]) -> Expr:
        if each.op == "add":
            names = set(names_in(each))
            if fitting := [rate for rate in rates if rate.names <= names]:
                return _as_rate(each, fitting, read) or _less_rates(each, args, fitting, read)
        return apply(each.op, *args, value=each.value) if args != [*each.args] else each

    done: dict[Expr, Expr] = {}
    named = [fold(each, step, done) for each in formulas]
    write = Gatherer(dict.fromkeys([*graph.parameter, *(each.label for each in rates)], 1.0))
    short = tuple(old if new is old else write(new) for old, new in zip(formulas, named, strict=True))
    used = set(names_in(*short)) - graph.parameter.keys()
    return Shortened(short, {each.label: each.written for each in rates if each.label in used})


def _as_rate(value: Expr, rates: Sequence[_Rate], read: Reader) -> Expr | None:
    """A whole sum as a rate, or a multiple of one: `1 + mu*D` is `D` times `mu + 1/D`."""
    size = len(names_in(value))
    for rate in (each for each in rates if len(each.names) == size):
        ratio = read(value) / rate.value
        if len(ratio.top) == len(ratio.bottom) == 1:
            return mul(ratio.expr, name(rate.label))
    return None


def _less_rates(value: Expr, args: Sequence[Expr], rates: Sequence[_Rate], read: Reader) -> Expr:
    """A sum with the rates that are among its terms taken out, the longest first."""
    parts = [_term(read(each)) for each in value.args]
    left, taken = dict(parts), []
    for rate in sorted(rates, key=lambda each: -len(each.terms)) if len(left) == len(parts) else ():
        ratios = [left.get(key, 0) / size for key, size in rate.terms.items()]
        # `1 - p` is no part of `1 - p - q` to a reader, nor worth a name there.
        plain = all(size > 0 and key != 1 for key, size in rate.terms.items())
        if plain and (times := int(min(ratios, key=abs))) and all(each * times > 0 for each in ratios):
            left |= {key: left[key] - times * size for key, size in rate.terms.items()}
            taken.append(mul(constant(times).expr, name(rate.label)))
    if not taken:
        return add(*args)
    rest = (mul(constant(left[key] / size).expr, arg) for (key, size), arg in zip(parts, args, strict=True))
    return add(*taken, *rest)


def _with_parts(formulas: Sequence[Expr], stem: str, after: Mapping[str, Expr]) -> Shortened:
    """Names what is long or used twice. A whole formula is never named, which would only rename it."""
    nodes, where, replace = walk(formulas), dict[str, Expr](), Substitution()
    labels = {value: key for key, value in after.items() if key.rpartition("_")[0] == stem}
    uses = Counter(arg for each in nodes for arg in each.args)
    for each in nodes:
        value = Substitution({arg: replace(arg) for arg in each.args})(each)
        length = len(to_text(value)) if each.op in ("add", "div") and each not in formulas else 0
        if (uses[each] > 1 and length > 20) or (each.op == "add" and length > ONE_LINE // 2):
            label = labels.setdefault(value, f"{stem}_{len(labels) + 1}")
            where[label], value = value, name(label)
        replace.bind(each, value)
    return Shortened(tuple(map(replace, formulas)), where)
