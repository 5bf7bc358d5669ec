"""Positivity and the invariant region."""

from dataclasses import replace

from syndemic.algebra.balance import tidy_balance
from syndemic.algebra.reading import evaluate
from syndemic.analysis.theorems.proofs.draft import Draft, all_empty, equal, joined, series, sizes
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import CounterExample, Theorem
from syndemic.checker.certificates import Bound, Bounded, Negative, Positive, Unbounded
from syndemic.checker.entry import Checked
from syndemic.checker.signs import NOT_NEGATIVE
from syndemic.checker.system import change, emptied, system_of
from syndemic.expr.nodes import ZERO, Expr, add, mul, name, neg, node, num, sub, substitute
from syndemic.expr.text import to_text

_MOST_SHOWN = 16  # equations
_LONGEST = 400  # characters of a balance that is worth showing


def positivity(subject: Subject, certificate: Positive, checked: Checked) -> Theorem:
    draft, system = Draft(subject, certificate.setting), system_of(subject.graph, certificate.setting)
    shown = subject.names if len(subject.names) <= _MOST_SHOWN else ()
    draft.say("positivity.faces", end=":" if shown else ".")
    for x in shown:
        gains, exact = (
            add(*(each.flux for each in subject.written.flows if each.target == x)),
            emptied(subject.rates[x], [x]),
        )
        is_plain = (
            emptied(subject.read(gains), [x]) == exact
            and system.signs.of(subject.read(gains)) <= NOT_NEGATIVE
        )
        draft.display(
            name(x),
            substitute(gains, {x: ZERO}) if is_plain or subject.rooms else subject.show(exact),
            is_rate=True,
        )
    for room in subject.rooms:
        draft.say("positivity.ceiling", room=equal(name(room), ZERO))
        edge = emptied(system.rates[room], [room])
        draft.display(name(room), subject.show(edge), is_rate=True)
    divisors = [node(">", (subject.show(each), ZERO)) for each in system.divisors]
    if divisors:
        draft.say("positivity.divisors")
    draft.say("positivity.end")
    also = draft.words("positivity.also", divisors=series(divisors)) if divisors else ()
    return draft.theorem(checked, "positivity", draft.words("positivity.statement", also=also))


def negative(subject: Subject, certificate: Negative, checked: Checked) -> Theorem:
    draft, x = Draft(subject, certificate.setting), certificate.falling
    draft.say("negative.at", state=sizes(certificate.state))
    draft.display(name(x), num(evaluate(subject.rates[x], certificate.state)), is_rate=True)
    statement = draft.words("negative.statement", compartment=name(x))
    return draft.theorem(
        checked, "positivity", statement, counter_example=CounterExample({}, certificate.state)
    )


def bounded(subject: Subject, certificate: Bounded, checked: Checked) -> Theorem:
    draft = Draft(subject, certificate.setting, certificate.region)
    for each in draft.implied:
        draft.say("bounded.implied", sizes=each.args[0])
    if draft.region:
        draft.say("bounded.adding")
    for bound in draft.region:
        if bound.relation == "<=" and len(to_text(balance := _balance(subject, bound))) <= _LONGEST:
            draft.display(bound.total, balance, is_rate=True)
        inequality(draft, bound, certificate.region)
    if draft.region:
        draft.say("bounded.end")
    # The equation of a total that tends to its limit keeps it below that too, which is how papers put it.
    settling = [each for each in draft.region if each.attracts and each.relation == "=="]
    region = tuple(
        draft.shown(draft.comparison(replace(each, relation="<=") if each in settling else each))
        for each in draft.region
    )
    region = (*draft.implied, *region)
    attracts = draft.words("bounded.attracts") if any(each.attracts for each in draft.region) else ()
    statement = draft.words(
        "bounded.statement", bounds=joined(" and ", series(region)) if region else (), attracts=attracts
    )
    limits = (draft.words("bounded.limits", total=each.total, limit=each.limit) for each in settling)
    return draft.theorem(checked, "bounded", joined(statement, *limits), region=region)


def inequality(draft: Draft, bound: Bound, region: tuple[Bound, ...]) -> None:
    slacks = (
        neg(mul(by, sub(region[place].limit, region[place].total))) for place, by in bound.feeds.items()
    )
    rate = add(mul(bound.rate, sub(bound.limit, bound.total)), *slacks)
    draft.display(bound.total, rate, "=" if bound.relation == "==" else bound.relation, is_rate=True)


def _balance(subject: Subject, bound: Bound) -> Expr:
    """In the model's own names, if it is the flows that cross the edge of a plain total."""
    size = subject.read(bound.total)
    members, exact = [x for x in subject.names if x in size.names], change(size, subject.rates)
    crossing = (f for f in subject.written.flows if (f.source in members) != (f.target in members))
    written = add(*(f.flux if f.target in members else neg(f.flux) for f in crossing))
    if subject.fixing or subject.read(written) != exact:
        return subject.show(exact)
    return tidy_balance(subject.written, written, members)


def unbounded(subject: Subject, certificate: Unbounded, checked: Checked) -> Theorem:
    draft = Draft(subject, certificate.setting)
    size = draft.label("W")
    if certificate.absent:
        draft.say("unbounded.face", empty=all_empty(certificate.absent))
    draft.say("unbounded.take")
    draft.display(size, certificate.total)
    draft.say("unbounded.then")
    draft.display(size, mul(certificate.rate, size), ">=", is_rate=True)
    draft.say("unbounded.end")
    start = CounterExample({}, {x: float(x not in certificate.absent) for x in subject.graph.names})
    return draft.theorem(checked, "bounded", draft.words("unbounded.statement"), counter_example=start)
