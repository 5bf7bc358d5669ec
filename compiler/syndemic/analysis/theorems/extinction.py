"""Lyapunov functions for the disease-free state in closed form: weighted totals of the carriers.

The weights are those of Shuai and van den Driessche (2013), for a matrix that lies above F - V throughout
the region. Where that matrix is larger than F - V, its number takes the place of R0 (Kamgang and Sallet
2008). Several pathogens are taken in turn.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from syndemic.algebra.matrices import solve
from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.theorems.formulas import compared
from syndemic.analysis.theorems.majorant import Majorants
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import DiseaseFree, Extinction, Minor, Rejected, Stage
from syndemic.checker.system import change, emptied
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import ONE, Expr, add, mul, name, sub
from syndemic.infection.classes import Pathogen

Row = dict[str, Rational]

_MOST_CONDITIONAL = 10  # carriers; with more, the further assumptions would be too many to read


@dataclass(frozen=True)
class Turn:
    """One stage, with what its wording needs."""

    pathogen: str
    stage: Stage
    weights: Mapping[str, Expr] = field(default_factory=dict)
    number: Expr | None = None  # which must be below 1
    is_exact: bool = True  # R0 < 1 sees to that
    power: int = 0  # if it is a power of R0, or of the larger matrix's number
    conditions: tuple[Expr, ...] = ()
    minors: tuple[Minor, ...] = ()


def search(subject: Subject, threshold: Threshold, given: Sequence[Expr]) -> list[Turn]:
    """`given` are the assumptions so far. The pathogen that needs fewest more goes first."""
    turns: list[Turn] = []
    waiting = list(subject.classes.pathogens.values())
    while waiting:
        gone = [x for each in turns for x in each.stage.carriers]
        known = [*given, *(each for turn in turns for each in turn.conditions)]
        choices, reason = [], Rejected("no weighted total of the carriers falls")
        for pathogen in waiting:
            try:
                choices.append((pathogen, _turns(subject, threshold, pathogen, gone, known)))
            except Rejected as error:
                reason = error
            if choices and not any(each.conditions for each in choices[-1][1]):
                break
        if not choices:
            raise reason
        pathogen, best = min(choices, key=lambda each: _cost(subject, each[1]))
        turns += best
        waiting.remove(pathogen)
    return turns


def _cost(subject: Subject, turns: Sequence[Turn]) -> tuple[bool, int]:
    conditions = [each for turn in turns for each in turn.conditions]
    return not subject.hold_now(conditions), len(conditions)


def certificate(subject: Subject, free: DiseaseFree, turns: Sequence[Turn]) -> Extinction:
    conditions = [*free.setting.assumptions, *(each for turn in turns for each in turn.conditions)]
    free = (
        replace(free, setting=subject.setting(conditions))
        if conditions[len(free.setting.assumptions) :]
        else free
    )
    return Extinction(
        free, tuple(each.stage for each in turns), tuple(m for each in turns for m in each.minors)
    )


def _turns(
    subject: Subject, threshold: Threshold, pathogen: Pathogen, gone: Sequence[str], given: Sequence[Expr]
) -> list[Turn]:
    """The pathogen's own stage; then that of the co-infected who don't pass it on, whom nothing feeds now."""
    left = [x for x in threshold.carriers if x not in gone]
    active = [x for x in left if x in pathogen.active]
    turns = [_turn(subject, threshold, pathogen, active, gone, given)] if active else []
    if others := tuple(x for x in left if x in pathogen.carriers and x not in active):
        size = total(map(symbol, others))
        fall = -emptied(change(size, subject.rates), [*gone, *active])
        turns.append(Turn(pathogen.name, Stage(others, add(*map(name, others)), subject.show(fall))))
    return turns


def _turn(
    subject: Subject,
    threshold: Threshold,
    pathogen: Pathogen,
    active: Sequence[str],
    gone: Sequence[str],
    given: Sequence[Expr],
) -> Turn:
    show, base = subject.show, _bases(subject, pathogen, active)
    own = [x for x in active if base[x] == x]
    rates = _rates(subject, pathogen, base, gone)
    if len(threshold.carriers) > _MOST_CONDITIONAL:
        rough = Majorants(subject, threshold.region, threshold.state, gone, rough=True)
        if any((e := rough(x)).needs or e.value != substitute(x, threshold.state) for x in rates.values()):
            raise Rejected("no weighted total of the carriers falls for all values")
    bound = Majorants(subject, threshold.region, threshold.state, gone)
    above, gaps, needs = {i: Row() for i in own}, {i: list[Expr]() for i in own}, list[Rational]()
    for (i, j, _), rate in rates.items():
        found = bound(rate)
        above[i][j] = above[i].get(j, constant(0)) + found.value
        gaps[i] += [mul(add(*found.gaps), name(j))] * bool(found.gaps)
        needs += found.needs
    zero = constant(0)
    exits = {i: {j: -threshold.transfers.get((i, j), zero) for j in own} for i in own}
    gains = {i: {j: above[i].get(j, zero) + exits[i][j] for j in own} for i in own}
    is_exact = all(above[i].get(j, zero) == threshold.growth.get((i, j), zero) for i in own for j in own)
    kinds = _kinds(subject, gains)
    weights, numbers, drivers, is_cycle = _weights(gains, exits, kinds)
    conditions = subject.all_needed(needs, given, strict=False)
    if not is_exact:
        signs = subject.system([*given, *conditions]).signs
        for each in numbers:
            conditions += [compared(show(each), ONE, strict=True)] * bool(
                subject.needing(1 - each, signs, strict=True)
            )
    # The co-infected have the weights of those with this pathogen alone, and must do no more than they.
    margins = {j: -total(weights[i] * above[i].get(j, zero) for i in own) for j in active if j not in own}
    conditions += subject.all_needed(margins.values(), [*given, *conditions], strict=True)
    written = {x: show(weights[base[x]]) for x in active}
    number = show(numbers[-1])
    fall = add(
        mul(sub(ONE, number), add(*(mul(show(each), name(j)) for j, each in drivers.items() if each))),
        *(mul(written[i], each) for i in own for each in gaps[i]),
        *(mul(show(each), name(j)) for j, each in margins.items()),
    )
    rows = [tuple(i for kind in kinds[n:] for i in kind) for n in range(len(kinds))]
    minors = tuple(Minor(tuple(own), each) for each in reversed(rows)) if is_exact else ()
    stage = Stage(tuple(active), add(*(mul(written[x], name(x)) for x in active)), fall)
    return Turn(
        pathogen.name, stage, written, number, is_exact, len(kinds) * is_cycle, tuple(conditions), minors
    )


def _bases(subject: Subject, pathogen: Pathogen, active: Sequence[str]) -> dict[str, str]:
    """What each class would be without the other pathogens: the nearest, by way of infection first."""
    base = {x: x for x in active if x in pathogen.alone}
    links = [term for term, _ in subject.terms if term.source in active and term.target in active]
    links.sort(key=lambda term: term.spontaneous)
    while len(base) < len(active):
        term = next((each for each in links if (each.source in base) != (each.target in base)), None)
        if term is None:
            raise Rejected("a class of the co-infected is joined to none with one pathogen")
        known, new = (term.source, term.target) if term.source in base else (term.target, term.source)
        base[new] = base[known]
    return base


def _rates(
    subject: Subject, pathogen: Pathogen, base: Mapping[str, str], gone: Sequence[str]
) -> dict[tuple[str, str, Rational], Rational]:
    """What multiplies each carrier in the equation of each base with its co-infected, apart by divisor."""
    sums: dict[tuple[str, Rational], Rational] = {}
    for term, whole in subject.terms:
        ends = ((base.get(term.target), 1), (base.get(term.source), -1))
        if ends[0][0] != ends[1][0] and (flux := emptied(whole, gone)):
            for row, side in ((row, side) for row, side in ends if row):
                key = row, subject.divisor(flux)
                sums[key] = sums.get(key, constant(0)) + flux * side
    found: dict[tuple[str, str, Rational], Rational] = {}
    for (row, divisor), flux in sums.items():
        for monomial, size in subject.by_monomial(flux).items():
            inside = [x for x in monomial.names if x in base]
            if not inside:
                raise Rejected("carriers arise where there are none")
            driver = max(inside, key=lambda x: (x in pathogen.infectious, x != row))
            found[row, driver, divisor] = found.get(
                (row, driver, divisor), constant(0)
            ) + size * monomial / symbol(driver)
    return found


def _kinds(subject: Subject, gains: Mapping[str, Row]) -> list[dict[str, Rational]]:
    """The classes that infection enters, with those whose rows of F are in proportion as one kind."""
    kinds: list[dict[str, Rational]] = []
    for i, row in gains.items():
        if column := next((j for j, each in row.items() if each), None):
            for kind in kinds:
                first = gains[next(iter(kind))]
                if first[column] and all(
                    each * first[column] == first[j] * row[column] for j, each in row.items()
                ):
                    kind[i] = row[column] / first[column]
                    break
            else:
                kinds.append({i: constant(1)})
    if not kinds:
        raise Rejected("nobody is ever infected")
    return kinds


def _weights(
    gains: Mapping[str, Row], exits: Mapping[str, Row], kinds: Sequence[Row]
) -> tuple[Row, list[Rational], Row, bool]:
    """w with w (F - V) = (T - 1) f, where f is a row of F and T the type reproduction number of its kind.

    Also the numbers that are met on the way, of which T is the last; f; and whether the kinds form a cycle.
    R0 < 1 just when all those numbers are below 1 (Roberts and Heesterbeek 2003).
    """
    own = list(exits)
    transposed = [[exits[i][j] for i in own] for j in own]
    rows = [gains[next(iter(each))] for each in kinds]
    caused = [dict(zip(own, solve(transposed, [row[j] for j in own]), strict=True)) for row in rows]
    is_cycle = all(sum(any(each[i] for i in kind) for kind in kinds) == 1 for each in caused)
    numbers = []
    for last in reversed(range(len(kinds))):
        numbers.append(total(caused[last][i] * by for i, by in kinds[last].items()))
        for earlier in range(last):  # a case of this kind counts as those that its descendants cause
            through = total(caused[earlier][i] * by for i, by in kinds[last].items()) / (1 - numbers[-1])
            caused[earlier] = {x: each + through * caused[last][x] for x, each in caused[earlier].items()}
    # Without the factor that is shared, the weights are as short as papers have them.
    scale = next(each for each in rows[0].values() if each)
    return (
        {x: each / scale for x, each in caused[0].items()},
        numbers,
        {j: each / scale for j, each in rows[0].items()},
        is_cycle,
    )
