"""The search for a region that holds every solution: totals, floors under divisors, and single classes."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial, reduce
from itertools import chain, islice

import numpy as np

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.matrices import solve
from syndemic.algebra.rational import Number, Rational, constant, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.numerics.spectra import perron_pair
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.well_posed.bounds import well_posed
from syndemic.analysis.well_posed.positivity import Signs as SignsOfFlows
from syndemic.checker.certificates import Bound, Rejected, Unbounded
from syndemic.checker.region import Region
from syndemic.checker.signs import NEGATIVE, NOT_NEGATIVE, POSITIVE, Signs
from syndemic.checker.system import change, emptied
from syndemic.expr.nodes import ONE, Expr, add, apply, mul, name, num

Weights = Mapping[str, Number | Rational]


@dataclass(frozen=True)
class Linear:
    """A rate of change, as a constant, slopes, and what is left."""

    source: Rational
    slopes: dict[str, Rational]
    rest: Rational


@dataclass
class Found:
    bounds: list[Bound] = field(default_factory=list)
    conditions: list[Expr] = field(default_factory=list)


def linear_terms(subject: Subject, weights: Weights) -> Linear:
    source, slopes, rest = constant(0), dict[str, Rational](), constant(0)
    for term, flux in subject.terms:
        if not (gain := weights.get(term.target, 0) - weights.get(term.source, 0)):
            continue
        if not flux.is_polynomial_in(subject.names):
            rest += flux * gain
            continue
        for monomial, size in subject.by_monomial(flux).items():
            if monomial == 1:
                source += size * gain
            elif monomial.is_linear_in(subject.names):
                slopes[monomial.names[0]] = slopes.get(monomial.names[0], constant(0)) + size * gain
            else:
                rest += monomial * size * gain
    return Linear(source, {x: each for x, each in slopes.items() if each}, rest)


def _by_term(values: Iterable[Rational]) -> list[dict[Rational, Fraction]]:
    """The positive terms of each, by what the number in them multiplies."""
    found = []
    for value in values:
        sized = ((each, each.factors()[0]) for each in value.summands())
        found.append({each / size: size for each, size in sized if size > 0})
    return found


def at_least_all(values: Iterable[Rational]) -> Rational:
    """Of mu + d and mu + e it is mu + d + e."""
    terms = _by_term(values)
    return total(
        key * max(each.get(key, 0) for each in terms)
        for key in dict.fromkeys(key for each in terms for key in each)
    )


def shared_terms(values: Iterable[Rational]) -> Rational:
    """Of mu + d and mu + e it is mu."""
    terms = _by_term(values)
    return total(key * min(each.get(key, 0) for each in terms) for key in terms[0])


def conserved(subject: Subject) -> list[Bound]:
    """The totals that no flow changes, at their values in the model's start."""
    sizes = [_total(dict.fromkeys(each, 1)) for each in subject.populations]
    if subject.written is not subject.graph or any(each.jump for each in subject.written.flows):
        sizes += [_total(each) for each in _suggested(subject)]
    sizes += [symbol(key) - size for key, size in subject.system().implied.items()]
    start = {each.name: subject.read(each.initial) for each in subject.written.compartments}
    kept = [each - emptied(each, subject.names) for each in sizes if not change(each, subject.rates)]
    independent = list[Rational]()
    for each in kept:
        if not subject.system().signs.vanishes(each, independent):
            independent.append(each)
    bounds = [Bound(subject.show(each), "==", subject.show(substitute(each, start))) for each in independent]
    return [*bounds, *_shares(subject)]


def _shares(subject: Subject) -> Iterator[Bound]:
    """Shares that add up to 1 keep doing so, though another total would drift. Only they have a meaning."""
    for members in subject.populations:
        size = _total(dict.fromkeys(members, 1))
        rate = change(size, subject.rates) / (1 - size)
        if rate.is_polynomial_in(subject.names) and not subject.system().signs.of(rate) <= NOT_NEGATIVE:
            yield Bound(subject.show(size), "==", ONE, subject.show(rate))


def _suggested(subject: Subject) -> list[Weights]:
    """Weights that bound a total at the present values."""
    found = well_posed(SignsOfFlows(subject.written)).populations
    weights = (each.bound.weights for each in found if each.bound)
    return [each for each in weights if min(each.values()) > 0 and subject.rates.keys() >= each.keys()]


def _strata(subject: Subject, first: int) -> Iterator[Found]:
    """Totals such as age groups, which pass people on to one another whatever the infection does."""
    sizes = [each for each in subject.system().divisors if each == _total(dict.fromkeys(each.names, 1))]
    rates = [change(each, subject.rates) for each in sizes]
    slopes = [[rate.partial(each.names[0]) for each in sizes] for rate in rates]
    sources = [
        rate - total(map(Rational.__mul__, row, sizes)) for rate, row in zip(rates, slopes, strict=True)
    ]
    links = [
        {first + j: each for j, each in enumerate(row) if each and j != i} for i, row in enumerate(slopes)
    ]
    if any(links) and all(map(subject.is_constant, [*sources, *chain(*slopes)])):
        show, limits = subject.show, solve(slopes, [-each for each in sources])
        yield Found(
            [
                Bound(
                    show(size),
                    "==",
                    show(limits[i]),
                    show(-slopes[i][i]),
                    True,
                    {j: show(each) for j, each in links[i].items()},
                )
                for i, size in enumerate(sizes)
            ]
        )


def _by_yields(subject: Subject) -> list[Weights]:
    """Where one population grows by what another loses, as killer cells do, it counts by the yield."""
    totals: list[dict[str, Number | Rational]] = [
        dict.fromkeys(each, Fraction(1)) for each in subject.populations
    ]
    for gain, gained in (
        (t, flux) for t, flux in subject.terms if not t.source and not flux.is_linear_in(subject.names)
    ):
        for loss, lost in ((t, flux) for t, flux in subject.terms if t.source and not t.target):
            eaten, eating = ([each for each in totals if x in each] for x in (loss.source, gain.target))
            if eaten and eating and eaten != eating and subject.is_constant(lost / gained):
                scale = lost / gained * eaten[0][loss.source] / eating[0][gain.target]
                eaten[0] |= {x: scale * each for x, each in eating[0].items()}
                totals.remove(eating[0])
    return [*totals]


def _written(subject: Subject, weights: Weights) -> Expr:
    """Term by term, unless it is a plain total."""
    if all(each == 1 for each in weights.values()):
        return subject.show(_total(weights))
    return add(*(mul(subject.show(constant(0) + each), name(x)) for x, each in weights.items()))


def _total(weights: Weights) -> Rational:
    return total(symbol(x) * each for x, each in weights.items())


def search(subject: Subject) -> Found:
    """As much of a region as can be found. The checker says whether it is enough."""
    found = Found(conserved(subject))
    _add(subject, found, _strata(subject, len(found.bounds)))
    ones = [dict.fromkeys(each, Fraction(1)) for each in subject.populations]
    for candidates in (lambda: ones, partial(_by_yields, subject), partial(_suggested, subject)):
        if _region(subject, found).unbounded:
            for weights in candidates() * 2:  # a reservoir's bound needs that of those who shed into it
                if not weights.keys().isdisjoint(_region(subject, found).unbounded):
                    _add(subject, found, _ceilings(subject, found, weights))
    for each in subject.system().divisors:
        _add(subject, found, _floors(subject, found, each))
    return found


def _region(subject: Subject, found: Found) -> Region:
    return Region(subject.system(found.conditions), found.bounds)


def _add(subject: Subject, found: Found, choices: Iterator[Found]) -> None:
    """The first that the checker accepts and that holds now, or else the first that it accepts."""
    accepted = []
    with suppress(NoClosedForm):
        for each in choices:
            more = Found([*found.bounds, *each.bounds], [*found.conditions, *each.conditions])
            with suppress(NoClosedForm):
                _region(subject, more)
                if subject.hold_now(each.conditions):
                    accepted = [more]
                    break
                accepted.append(more)
    if accepted:
        found.bounds, found.conditions = accepted[0].bounds, accepted[0].conditions


def _feeding(
    subject: Subject, bounds: Sequence[Bound], slopes: Mapping[str, Rational]
) -> dict[int, Rational]:
    """Multiples of the totals with ceilings that cover these gains."""
    left, feeds = dict(slopes), {}
    for place, bound in enumerate(bounds):
        size = subject.read(bound.total)
        covered = [x for x in left if x in size.names and bound.relation != ">="]
        if covered and all(each > 0 for each in size.top.coeffs()):
            feeds[place] = at_least_all([left.pop(x) / size.partial(x) for x in covered])
    if left:
        raise Rejected("a class that feeds it has no bound")
    return feeds


def _ceilings(subject: Subject, found: Found, weights: Weights) -> Iterator[Found]:
    show, size, rate = subject.show, _total(weights), linear_terms(subject, weights)
    signs = subject.system(found.conditions).signs
    gains = {x: each for x, each in rate.slopes.items() if x not in weights and signs.of(each) != NEGATIVE}
    feeds = _feeding(subject, found.bounds, gains)
    source = rate.source + total(by * subject.read(found.bounds[place].limit) for place, by in feeds.items())
    losses = [-rate.slopes.get(x, constant(0)) / w for x, w in weights.items()]

    def attracting(decay: Expr, conditions: list[Expr]) -> Found:
        limit = show(source / subject.read(decay))
        is_exact = not (feeds or rate.rest or rate.slopes.keys() - weights.keys()) and len(set(losses)) == 1
        fed = {place: show(each) for place, each in feeds.items()}
        return Found(
            [Bound(_written(subject, weights), "==" if is_exact else "<=", limit, decay, True, fed)],
            conditions,
        )

    if source:
        if decay := shared_terms(losses):
            with suppress(Rejected):
                yield attracting(
                    show(decay),
                    subject.all_needed([each - decay for each in losses], found.conditions, strict=False),
                )
        conditions = subject.all_needed(losses, found.conditions, strict=True)
        least = [
            each
            for each in dict.fromkeys(losses)
            if not any(signs.of(each - other) == POSITIVE for other in losses)
        ]
        yield attracting(reduce(partial(apply, "min"), map(show, least)), conditions)
        return
    start = substitute(size, {each.name: subject.read(each.initial) for each in subject.written.compartments})
    yield Found([Bound(show(size), "<=", show(start))])
    yield from _capacities(subject, weights)
    yield Found(
        [Bound(show(size), "<=", show(start))], subject.all_needed(losses, found.conditions, strict=False)
    )


def _capacities(subject: Subject, weights: Weights) -> Iterator[Found]:
    """With logistic growth, a total that starts below the size at which it stops growing stays below."""
    size, show = _total(weights), subject.show
    for limit, rate in _resting_sizes(subject, weights):
        if rate.is_polynomial_in(subject.names):
            yield Found(
                [Bound(show(size), "<=", show(limit), show(rate))], subject.all_needed([limit], strict=True)
            )


def _resting_sizes(subject: Subject, weights: Weights) -> Iterator[tuple[Rational, Rational]]:
    """Each K, with h, such that a total W of one uninfected class alone has dW/dt = h (K - W)."""
    size = _total(weights)
    for x in (x for x in weights if x in subject.classes.occupied):
        others = [each for each in weights if each != x] + [
            y for y in subject.classes.infected if y not in weights
        ]
        growth = substitute(emptied(change(size, subject.rates), others), {x: symbol(x) / weights[x]})
        for factor in growth.factors()[1] if growth else ():
            if (limit := factor.solved_for(x)) and subject.is_constant(limit) and subject.size(limit) > 0:
                yield limit, substitute(growth / (limit - symbol(x)), {x: size})


def capacities(subject: Subject) -> dict[Rational, Rational]:
    """For each population that has one, the size at which it rests without infection."""
    ones = (dict.fromkeys(each, Fraction(1)) for each in subject.populations)
    return {_total(each): limit for each in ones for limit, _ in islice(_resting_sizes(subject, each), 1)}


def _floors(subject: Subject, found: Found, divisor: Rational) -> Iterator[Found]:
    members = [x for x in subject.names if x in divisor.names]
    size = _total(dict.fromkeys(members, 1))
    rate = linear_terms(subject, dict.fromkeys(members, Fraction(1)))
    is_fixed = any(each.relation == "==" and subject.read(each.total) == size for each in found.bounds)
    if rate.source and not is_fixed:
        decay = at_least_all(-rate.slopes.get(x, constant(0)) for x in members)
        yield Found(
            [Bound(subject.show(size), ">=", subject.show(rate.source / decay), subject.show(decay), True)]
        )


def with_classes(subject: Subject, found: Found, occupied: Collection[str]) -> Found:
    """With a ceiling on each class of the disease-free state: infection only takes from them."""
    found = replace(found)
    for population in subject.populations:
        _add(subject, found, _class_ceilings(subject, found, [x for x in population if x in occupied]))
    return found


def _class_ceilings(subject: Subject, found: Found, own: Sequence[str]) -> Iterator[Found]:
    """Those who come back from other classes are at most what the total's ceiling leaves room for."""
    if not own:
        return
    signs, rows, sources, feeds = subject.system(found.conditions).signs, [], [], []
    for x in own:
        rate = linear_terms(subject, {x: Fraction(1)})
        gains = {y: each for y, each in rate.slopes.items() if y not in own and signs.of(each) != NEGATIVE}
        feeds.append(_feeding(subject, found.bounds, gains))
        row, source = {y: rate.slopes.get(y, constant(0)) for y in own}, rate.source
        for place, by in feeds[-1].items():
            source += by * subject.read(found.bounds[place].limit)
            row = _lowered(row, x, by * subject.read(found.bounds[place].total), signs)
        rows.append(row)
        sources.append(source)
    limits = solve([[-each for each in row.values()] for row in rows], sources)
    if any(subject.read(each.limit) == limits[0] for each in found.bounds) and not own[1:]:
        return
    first, show, bounds = len(found.bounds), subject.show, []
    for x, row, limit, fed in zip(own, rows, limits, feeds, strict=True):
        fed |= {first + place: row[y] for place, y in enumerate(own) if y != x and row[y]}
        bounds.append(
            Bound(
                name(x),
                "<=",
                show(limit),
                show(-row[x]),
                True,
                {key: show(each) for key, each in fed.items()},
            )
        )
    yield Found(bounds)


def _lowered(row: Mapping[str, Rational], own: str, size: Rational, signs: Signs) -> dict[str, Rational]:
    """The slopes less those of the total, as far as no other class's becomes negative."""
    found = dict(row)
    for x, slope in row.items():
        lower = slope - size.partial(x)
        if x == own or signs.of(lower) <= NOT_NEGATIVE:
            found[x] = lower
        elif signs.of(lower) == NEGATIVE:
            found[x] = constant(0)
    return found


def growth(subject: Subject) -> Iterator[Unbounded]:
    """At the present values: totals that may grow exponentially, on faces that solutions never leave."""
    classes = subject.classes
    faces = [((), subject.names), (classes.infected, classes.occupied)]
    for key, pathogen in classes.pathogens.items():
        absent = tuple(x for x in classes.infected if classes.carried[x] != (key,))
        faces.append((absent, tuple(x for x in pathogen.carriers if x not in absent)))
    for absent, members in faces:
        own = [x for x in members if x in subject.rates]
        slopes = [linear_terms(subject, {x: Fraction(1)}).slopes for x in own]
        if own:
            rate, vector = perron_pair(
                np.array([[float(row.get(y, constant(0)).number or 0) for row in slopes] for y in own])
            )
            terms = (mul(num(round(w, 6)), name(x)) for x, w in zip(own, vector / vector.max(), strict=True))
            if rate > 1e-12:
                yield Unbounded(
                    subject.setting(),
                    add(*terms),
                    num(float(f"{rate / 2:.2g}")),
                    tuple(x for x in absent if x in subject.rates),
                )
