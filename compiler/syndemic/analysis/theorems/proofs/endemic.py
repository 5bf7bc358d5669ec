"""The stability of the endemic state, for all values."""

from collections.abc import Iterator, Mapping, Sequence

from syndemic.algebra.notation import marked
from syndemic.algebra.rational import symbol
from syndemic.algebra.reading import substitute
from syndemic.analysis.theorems.proofs.draft import Draft, equal, joined, series
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import Display, Theorem
from syndemic.analysis.theorems.volterra import Function, volterra_term
from syndemic.checker.certificates import Attracting, LocallyStable, NoEndemic
from syndemic.checker.entry import Checked
from syndemic.checker.system import change
from syndemic.expr.nodes import ONE, ZERO, Expr, Substitution, add, mul, name, names_in, neg, node, walk


def attracting(
    subject: Subject,
    certificate: Attracting,
    checked: Checked,
    function: Function,
    state: Mapping[str, float] | None,
    meaning: Sequence[str],
) -> Iterator[Theorem]:
    """Global stability, and the two theorems that follow from it. `state` is the endemic state now."""
    free, stars = certificate.free, certificate.stars
    draft = Draft(subject, free.setting, free.region)
    draft.say("endemic.persistence")
    _name_stars(draft, certificate)
    fixed = tuple(draft.shown(draft.comparison(each)) for each in draft.region if each.relation == "==")
    draft.say("endemic.limit_set", totals=joined(", and ", series(fixed)) if fixed else ())
    weights = [
        line
        for x, each in function.weights.items()
        for line in draft.named("c" if x in dict(free.setting.implied) else f"c_{x}", each)
    ]
    lyapunov = draft.shown(certificate.function)
    _function(draft, certificate, weights)
    chain = [equal(name(x), subject.show(each)) for x, each in checked.solved]
    draft.say(
        "endemic.lasalle",
        chain=series(chain),
        rest=draft.words("endemic.rest") if len(chain) < len(stars) else (),
    )
    draft.say("endemic.end")
    here = draft.in_numbers(certificate.function, {stars[x]: state[x] for x in stars}) if state else None
    condition = draft.condition(meaning, [draft.above])
    statement = draft.words(
        "endemic.global", condition=condition, infectious=node(">", (add(*map(name, free.carriers)), ZERO))
    )
    yield draft.theorem(
        checked,
        "endemic_global",
        statement,
        [draft.above],
        region=fixed,
        lyapunov=lyapunov,
        lyapunov_here=here,
    )
    draft = Draft(subject, free.setting, free.region)
    draft.say("endemic.follows")
    yield draft.theorem(
        checked, "endemic_local", draft.words("endemic.local", condition=condition), [draft.above]
    )
    yield draft.theorem(
        checked, "endemic_unique", draft.words("endemic.unique", condition=condition), [draft.above]
    )


def _name_stars(draft: Draft, certificate: Attracting | LocallyStable) -> None:
    implied = dict(certificate.free.setting.implied)
    own = {x: each for x, each in certificate.stars.items() if x not in implied}
    for x in draft.subject.wholes:
        own[x] = marked(draft.subject.graph, x, "star")
        parts = substitute(
            draft.subject.read(name(x)), {y: symbol(each) for y, each in certificate.stars.items()}
        )
        draft.show_as(parts.expr, name(own[x]))
    starred = Substitution({name(x): name(each) for x, each in own.items()})
    for x, size in implied.items():
        draft.stands_for(certificate.stars[x], starred(draft.subject.graph.inline(size)))
    draft.where |= {
        each: node("query", (name(x),), ("equilibrium", *draft.pathogens)) for x, each in own.items()
    }
    for each in draft.subject.written.definitions:
        if (
            each.kind == "population"
            and not implied
            and draft.subject.rates.keys() >= {*names_in(each.value)}
        ):
            size = draft.subject.read(starred(each.value)).expr
            if isinstance(certificate, Attracting) and size in walk([certificate.function]):
                label = marked(draft.subject.graph, each.name, "star")
                draft.where[label] = size
                draft.show_as(size, name(label))
    first, *others = own
    draft.say(
        "endemic.stars",
        star=name(own[first]),
        compartment=name(first),
        likewise=", and likewise for the others" * bool(others),
    )


def _function(draft: Draft, certificate: Attracting, weights: Sequence[Display]) -> None:
    """Both L and its derivative are written with Volterra's function."""
    label, letter, m = draft.label("L"), draft.label("g").value, draft.label("m")

    def volterra(argument: Expr) -> Expr:
        return node("query", (argument,), (letter,))

    for ratio in (each.args[0] for each in walk([certificate.function]) if each.op == "log"):
        draft.show_as(volterra_term(*ratio.args), draft.shown(mul(ratio.args[1], volterra(ratio))))
    draft.say("endemic.take", volterra=equal(volterra(m), volterra_term(m, ONE)))
    draft.display(label, certificate.function)
    draft.define(weights)
    draft.say("endemic.derivative")
    falls = (*(mul(size, volterra(ratio)) for size, ratio in certificate.volterra), *certificate.squares)
    draft.display(label, add(*map(neg, falls)), is_rate=True)
    if certificate.volterra:
        draft.say("endemic.logarithms")


def locally_stable(subject: Subject, certificate: LocallyStable, checked: Checked) -> Theorem:
    draft = Draft(subject, certificate.free.setting, certificate.free.region)
    draft.say("endemic.persistence")
    _name_stars(draft, certificate)
    draft.say("endemic.routh", unknowns=series([name(x) for x, _ in checked.solved if not x.startswith(" ")]))
    return draft.theorem(checked, "endemic_local", draft.words("endemic.routh_statement"), [draft.above])


def no_endemic(subject: Subject, certificate: NoEndemic, checked: Checked) -> Iterator[Theorem]:
    draft = Draft(subject, certificate.setting)
    draft.display(
        certificate.total, subject.show(change(subject.read(certificate.total), subject.rates)), is_rate=True
    )
    draft.say("endemic.none_end")
    return (draft.theorem(checked, kind, draft.words("endemic.none")) for kind in checked.verdicts)
