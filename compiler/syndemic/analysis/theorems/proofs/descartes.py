"""How many endemic states there are, for all values."""

import math
from collections.abc import Mapping, Sequence

from syndemic.algebra.rational import Rational, symbol
from syndemic.algebra.reading import evaluate, substitute
from syndemic.analysis.theorems.proofs.draft import Draft, equal, joined
from syndemic.analysis.theorems.subject import Subject
from syndemic.analysis.theorems.theorem import Display, Fold, Text, Theorem
from syndemic.checker.certificates import Unique
from syndemic.checker.counting import Descartes
from syndemic.checker.entry import Checked
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import (
    ONE,
    TWO,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    div,
    mul,
    name,
    neg,
    node,
    num,
    power,
    sub,
)
from syndemic.graph.check_values import in_range

_NUMBER = " number"  # no model has such a name


def unique(subject: Subject, certificate: Unique, checked: Checked, labels: Mapping[str, str]) -> Theorem:
    """`labels` are the model's own names for the forces."""
    found, free, show = checked.descartes, certificate.free, subject.show
    assert found is not None
    draft = Draft(subject, free.setting, free.region)
    number, (force,) = power(draft.number, num(found.power)), found.reduced.equations
    for u, label in labels.items():
        draft.stands_for(u, name(label))
    draft.say("descartes.forces")
    for u, each in certificate.forces.values.items():
        draft.display(name(u), each)
    draft.say("descartes.linear")
    for x, value in (found.reduced.state | found.reduced.explicit).items():
        draft.display(name(x), show(value))
    scale = show(found.coefficients[0] / (1 - found.number))
    sizes = [
        mul(scale, sub(ONE, number)),
        *(_in_number(subject, each, found.number, number) for each in found.coefficients[1:]),
    ]
    parts = []
    if found.fold:
        parts = [
            *draft.named("b_1", show(found.fold.level), always=True),
            *draft.named("b_2", show(found.fold.slope), always=True),
        ]
        sizes[1] = sub(parts[0].left, mul(parts[1].left, number))
    lines = [line for k, each in enumerate(sizes) for line in draft.named(f"a_{k}", each, always=True)]
    a = [each.left for each in lines]
    draft.say("descartes.roots")
    draft.display(add(*reversed([mul(each, power(name(force), num(k))) for k, each in enumerate(a)])), ZERO)
    draft.define([*lines[::-1], *parts, Display(number, show(found.number))])
    draft.say("descartes.once")
    if found.none_below_one:
        draft.say("descartes.no_change")
    below_one = draft.words("descartes.none" if found.none_below_one else "descartes.maybe")
    fold = None
    if found.fold:
        below_one, fold = _fold(draft, found, a, scale, [each.left for each in parts])
    return draft.theorem(
        checked,
        "endemic_unique",
        draft.words("descartes.statement", below_one=below_one),
        [draft.above],
        fold=fold,
    )


def _fold(
    draft: Draft, found: Descartes, a: Sequence[Expr], scale: Expr, parts: Sequence[Expr]
) -> tuple[Text, Fold | None]:
    """The larger root of the discriminant, which is a quadratic in R0^n."""
    assert found.fold is not None
    (level, slope), graph = parts, draft.subject.graph
    product = draft.named("b_3", mul(a[2], scale), always=True)
    ends = product[0].left
    root = apply("sqrt", mul(ends, add(ends, mul(slope, sub(slope, level)))))
    critical = div(add(mul(level, slope), neg(mul(TWO, ends)), mul(TWO, root)), power(slope, TWO))
    fold = draft.named(
        "R_c", critical if found.power == 1 else power(critical, div(ONE, num(found.power))), always=True
    )
    backward = node(">", (slope, level))
    draft.say(
        "descartes.fold",
        first=a[2],
        last=a[0],
        negative=node("<", (a[1], ZERO)),
        backward=backward,
        parameter=name(found.fold.parameter),
    )
    draft.proof += fold
    draft.define(product)
    values = dict(graph.parameter_values)
    for key, each in draft.where.items():
        values[key] = math.nan if key in (a[0].value, a[1].value) else Evaluator(values)(each)
    sizes = [values[each.value] for each in (level, slope, fold[0].left)]
    is_backward = sizes[1] > sizes[0] and draft.subject.hold_now(draft.subject.assumptions)
    parameter = graph.parameter[found.fold.parameter]
    words = draft.words("descartes.two", backward=backward, fold=fold[0].left, parameter=name(parameter.name))
    if not is_backward:
        return words, None
    # R0^n is in proportion to the parameter.
    there = sizes[2] ** found.power / evaluate(found.number / symbol(parameter.name), graph.parameter_values)
    now = Fold(equal(fold[0].left, num(float(f"{sizes[2]:.5g}"))), parameter.name, in_range(parameter, there))
    beyond = () if now.is_in_range else draft.words("descartes.beyond", parameter=name(parameter.name))
    return joined(words, draft.words("descartes.now", value=now.equation, beyond=beyond)), now


def _in_number(subject: Subject, value: Rational, ratio: Rational, number: Expr) -> Expr:
    """With R0 in the place of a parameter that it is proportional to, if that is shorter."""
    proportional = (x for x in ratio.names if x in value.names and x not in (ratio / symbol(x)).names)
    forms = [value, *(substitute(value, {x: symbol(_NUMBER) * symbol(x) / ratio}) for x in proportional)]
    best = min(forms, key=lambda each: sum(len(part.top) * len(part.symbols) for part in each.factors()[1]))
    return Substitution({name(_NUMBER): number})(subject.show(best))
