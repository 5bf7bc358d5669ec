"""Rewrites a sum of products as nested sums, each over the factors that need it.

`sum(b, q: C[a,b] * M[p,q] * x[b,q])` becomes `sum(q: M[p,q] * sum(b: C[a,b] * x[b,q]))`, whose inner sum is
the same for every `p`. This is variable elimination (Aji and McEliece 2000, IEEE Trans Inf Theory 46:325).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from syndemic.passes.strata.indexes import Context, literal
from syndemic.passes.strata.loops import variables_in
from syndemic_dsl import syntax
from syndemic_dsl.source import Span


class _Factor(NamedTuple):
    operator: str
    value: syntax.Expression
    variables: frozenset[str]


def factored(
    written: syntax.Reduction, inner: Context, varies: Callable[[syntax.Node], bool]
) -> syntax.Expression:
    """`varies` tells whether an expression may depend on compartments."""
    body, over = written.body, written.over
    while isinstance(body, syntax.Group):
        body = body.inner
    for each in syntax.walk(body):
        if isinstance(each, syntax.Name) and any(literal(sub) is None for sub in each.subscripts):
            return written  # `x[a - 1]` may exist only where the filter or another factor allows
    if isinstance(body, syntax.Operation) and len(body.operands) > 1 and body.operators[0] in ("+", "-"):
        if len(over.binders) == 1:
            return written
        parts = (factored(replace(written, body=each), inner, varies) for each in body.operands)
        return replace(body, operands=tuple(parts))

    binders = {each.variable.text: each for each in over.binders}
    factors = [_Factor(*each, variables_in(each[1], inner.variables)) for each in _factors(body)]
    factors = _with_shares_whole(factors, frozenset(binders), varies, body.span)
    condition, sizes = over.condition, replace(inner, count=inf)
    while binders:
        tested = variables_in(condition, inner.variables) if condition else frozenset()
        needs = {
            variable: frozenset([variable]).union(
                *(each for each in (tested, *(factor.variables for factor in factors)) if variable in each)
            )
            for variable in reversed(binders)
        }
        variable = min(needs, key=lambda each: sizes.repeats(needs[each]))
        binder = binders.pop(variable)
        filtered = variable in tested or not binders
        inside = [each for each in factors if variable in each.variables]
        one = syntax.Over(over.span, (binder,), condition if filtered else None)
        total = syntax.Reduction(written.span, written.function, one, _product(inside, body.span))
        factors = [each for each in factors if variable not in each.variables]
        factors.append(_Factor("*", total, variables_in(total, inner.variables) - {variable}))
        condition = None if filtered else condition
    return _product(factors, written.span)


def _factors(written: syntax.Expression) -> Iterator[tuple[str, syntax.Expression]]:
    if isinstance(written, syntax.Group):
        yield from _factors(written.inner)
    elif isinstance(written, syntax.Operation) and written.operators[0] in ("*", "/"):
        for operator, operand in zip(("*", *written.operators), written.operands, strict=True):
            yield from _factors(operand) if operator == "*" else [(operator, operand)]
    else:
        yield "*", written


def _with_shares_whole(
    factors: list[_Factor], summed: frozenset[str], varies: Callable[[syntax.Node], bool], span: Span
) -> list[_Factor]:
    """`I[b] / N[b]` becomes one factor: it is worked out once, and is still 0/0 in an empty group."""
    moving = [each for each in factors if each.variables & summed and varies(each.value)]
    if all(each.operator == "*" for each in moving):
        return factors
    below = frozenset().union(*(each.variables for each in moving if each.operator == "/"))
    if not any(each.operator == "*" and each.variables >= below for each in moving):
        moving = factors  # any of them may be the zero above the line
    share = _Factor("*", _product(moving, span), frozenset().union(*(each.variables for each in moving)))
    return [*(each for each in factors if each not in moving), share]


def _product(factors: Sequence[_Factor], span: Span) -> syntax.Expression:
    return syntax.product([(each.operator, each.value) for each in factors], span)
