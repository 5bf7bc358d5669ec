"""The disease-free state and F as a certificate, with the assumptions under which R0 has a meaning."""

from collections.abc import Mapping, Sequence

from syndemic.algebra.exact import linear_part
from syndemic.algebra.matrices import row_reduced_numbers
from syndemic.algebra.rational import Rational, constant
from syndemic.algebra.reading import Branches, substitute
from syndemic.analysis.r0.disease_free import disease_free
from syndemic.analysis.r0.next_generation import at_disease_free
from syndemic.analysis.r0.state_form import disease_free_form
from syndemic.analysis.theorems.region import conserved
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Bound, DiseaseFree, Rejected, require
from syndemic.checker.hurwitz import blocks, column_sums, pivots
from syndemic.checker.region import Region
from syndemic.checker.signs import NEGATIVE
from syndemic.checker.system import emptied
from syndemic.expr.nodes import Expr
from syndemic.graph.collapse import quoted
from syndemic_dsl.errors import AnalysisError


def state_of(subject: Subject) -> dict[str, Rational]:
    try:
        found = disease_free(subject.written)
    except AnalysisError as error:
        raise Rejected(str(error)) from None
    if found.growth:
        raise Rejected(
            "without infection the population never settles, so it has no disease-free equilibrium"
        )
    forms = disease_free_form(subject.written).state
    if forms.keys() >= set(subject.names):
        return {x: subject.read(forms[x].expr) for x in subject.names}
    if not subject.here:
        raise Rejected("the disease-free state has no closed form")
    return _solved(subject, found.state)


def _solved(subject: Subject, near: Mapping[str, float]) -> dict[str, Rational]:
    """From its linear equations, where the model is too large for formulas."""
    occupied = [x for x in subject.names if near[x]]
    empty = [x for x in subject.names if x not in occupied]
    deflated = Region(subject.system(), conserved(subject)).deflated
    parts = [linear_part(emptied(deflated[x], empty)) for x in occupied]
    rows = row_reduced_numbers(
        [[*(each.slopes.get(x, 0) for x in occupied), -each.constant] for each in parts]
    )
    if list(rows) != list(range(len(occupied))):
        raise Rejected("the disease-free state was not found in exact arithmetic")
    return {x: constant(rows[occupied.index(x)][-1] if near[x] else 0) for x in subject.names}


def certificate(subject: Subject, region: Sequence[Bound], conditions: Sequence[Expr] = ()) -> DiseaseFree:
    state, linear, classes = state_of(subject), at_disease_free(subject.written), subject.classes
    carriers = linear.order
    if not subject.rates.keys() >= set(classes.infected):
        stuck = [x for x in classes.infected if x not in subject.rates]
        raise Rejected(f"nobody ever leaves {quoted(stuck)}")
    decide = Branches({**subject.graph.parameter_values, **disease_free(subject.written).state})
    entries = {
        (carriers[i], carriers[j]): substitute(subject.read(decide(each)), state)
        for (i, j), each in linear.new_infections.entries.items()
    }
    transfers = dict(subject.system().slopes(carriers, state))
    for place, each in entries.items():
        transfers[place] = transfers.get(place, constant(0)) - each
    transfers = {place: each for place, each in transfers.items() if each}
    limits = [subject.read(each.limit) for each in region if each.relation == "==" and not each.attracts]
    needed = [
        *conditions,
        *subject.all_needed(filter(None, [*state.values(), *limits]), conditions, strict=True),
    ]
    for block in blocks(transfers, carriers):
        if not all(
            subject.system(needed).signs.of(each) == NEGATIVE for each in column_sums(transfers, block)
        ):
            require(
                any(column_sums(transfers, block)), f"nobody ever leaves {quoted(block)}, so there is no R0"
            )
            needed += subject.all_needed(
                (-each for each in pivots(transfers, block[::-1])), needed, strict=True
            )
    others = tuple(x for x in subject.names if x not in carriers)
    slopes = subject.system().slopes(others, state)
    alone = (slopes[x, x] for x, *more in blocks(slopes, others) if not more and (x, x) in slopes)
    needed += subject.all_needed((-each for each in alone if subject.size(each) < 0), needed, strict=True)
    return DiseaseFree(
        subject.setting(needed),
        tuple(region),
        {x: subject.show(each) for x, each in state.items()},
        carriers,
        tuple(x for x in classes.infected if x not in carriers),
        {place: subject.show(each) for place, each in entries.items() if each},
    )
