"""Kinetic laws as products of factors."""

from collections.abc import Sequence

from syndemic.expr.nodes import Expr, add, div, mul, name, neg
from syndemic.expr.text import Product, product, terms
from syndemic.infection.support import per_capita


def assembled(negative: bool, above: Sequence[Expr], below: Sequence[Expr]) -> Expr:
    value = div(mul(*above), mul(*below))
    return neg(value) if negative else value


def factors(value: Expr) -> Product:
    """With no name both above and below, as a compartment's size often is."""
    negative, above, below = product(value)
    for each in list(below):
        if each.op == "name" and each in above:
            above.remove(each)
            below.remove(each)
    return Product(negative, above, below)


def cancelled(value: Expr) -> Expr:
    return assembled(*factors(value))


def signed_parts(value: Expr) -> tuple[Expr, Expr] | None:
    """`k * (a - b)` as `k * a` and `k * b`."""
    negative, above, below = factors(value)
    for place, each in enumerate(above):
        parts = terms(each)
        taken = [part for part in parts if product(part).negative != negative]
        if 0 < len(taken) < len(parts):
            sides = (
                add(*(part for part in parts if part not in taken)),
                add(*(cancelled(neg(p)) for p in taken)),
            )
            forward, back = (
                cancelled(assembled(negative, [*above[:place], side, *above[place + 1 :]], below))
                for side in sides
            )
            return forward, back
    return None


def rate_per_head(flux: Expr, source: str) -> Expr | None:
    """The flux over its source, if that is a factor of it."""
    negative, above, below = factors(flux)
    if name(source) in above:
        above.remove(name(source))
        return assembled(negative, above, below)
    return per_capita(flux, source)
