"""Brackets as symbols, which keeps the algebra small and keeps `mu + gamma` in one piece."""

from collections.abc import Container
from contextlib import suppress
from fractions import Fraction
from math import gcd, lcm, prod

from syndemic.algebra.bounds import TooLarge
from syndemic.algebra.radicals import reduced
from syndemic.algebra.rational import Rational, from_ring, product, symbol, total
from syndemic.algebra.reading import Reader, read
from syndemic.expr.nodes import Expr, add, fold, names_in, walk

_MOST_TERMS = 400  # multiplying out more than this in search of a cancellation costs more than it finds


def bracketed(value: Rational) -> Rational:
    """A product of powers of symbols, with each irreducible factor as one."""
    number, factors = value.factors()
    return number * product(_bracket(each) ** n for each, n in factors.items())


def _bracket(polynomial: Rational) -> Rational:
    return symbol(polynomial.expr) if len(polynomial.top) > 1 else polynomial


def opened(value: Rational) -> Rational:
    """With every bracket multiplied out."""
    return reduced(value.replace({x: read(x) for x in value.symbols if x.args}))


def opened_around(value: Rational, x: str) -> Rational:
    """With just those brackets multiplied out that hold the name."""
    while inner := {
        each: _inside(each) for each in value.symbols if each.op == "add" and x in names_in(each)
    }:
        value = value.replace(inner)
    return value


def as_written(value: Expr) -> Rational:
    """A product of powers of symbols, with each sum as one."""
    return _AsWritten()(value)


class _AsWritten(Reader):
    """Puts each sum over one denominator and takes out what its terms share, but multiplies nothing out."""

    def sum(self, terms: list[Rational]) -> Rational:
        whole = total(map(_spliced, terms))
        if len(whole.top) < 2:
            return whole
        rest = _without_shared(whole)
        return whole / rest * _bracket(rest)


def _spliced(term: Rational) -> Rational:
    """A bracket that is a whole term, but for a number, joins the sum around it."""
    lone = len(term.symbols) == 1 and term.symbols[0].op == "add" and term.degree(term.symbols[0]) == 1
    return term.replace({term.symbols[0]: _inside(term.symbols[0])}) if lone else term


def _inside(bracket: Expr) -> Rational:
    return total(map(_AsWritten(), bracket.args))


def _without_shared(value: Rational) -> Rational:
    """The numerator less what divides every term, with whole coefficients and the first positive."""
    rest = from_ring(value.symbols, value.top / value.top.term_content())
    sizes = [size for _, size in rest.terms()]
    measure = Fraction(gcd(*(each.numerator for each in sizes)), lcm(*(each.denominator for each in sizes)))
    return rest / (measure if sizes[0] > 0 else -measure)


def factored(value: Expr) -> Rational:
    """As `bracketed`, with a bracket left as it was written if factoring would only multiply it out."""
    forms = [as_written(value)]
    if _terms(forms[0].expr) <= 10 * _MOST_TERMS:
        with suppress(TooLarge):
            forms.insert(0, bracketed(opened(forms[0])))
    return min(forms, key=lambda each: length(each.expr))


def tidy(value: Rational) -> Rational:
    """As `bracketed`, with a factor multiplied out if its terms then cancel, as in `p + (1 - p)`."""

    def shortest(factor: Rational) -> Rational:
        if len(factor.top) > 1 and _terms(factor.expr) <= _MOST_TERMS:
            plain = bracketed(opened(factor))
            if length(plain.expr) < length(factor.expr) or {*plain.symbols} <= {*value.symbols}:
                return plain
        return _bracket(factor)

    number, factors = value.factors()
    return number * product(shortest(each) ** n for each, n in factors.items())


def gathered(value: Rational) -> Rational:
    """With `k + eta*mu + eta*gamma` as `k + eta*(mu + gamma)`, in each bracket of three plain terms."""
    short = [
        x for x in value.symbols if [len(e.args) for e in walk([x]) if e.op == "add"] == [3] and x.op == "add"
    ]
    return value.replace({x: as_written(_gathered(read(x))) for x in short})


def _gathered(polynomial: Rational) -> Expr:
    forms = [polynomial.expr]
    for rest in polynomial.summands():
        pair = polynomial - rest
        inside = _without_shared(pair)
        # A difference that no author wrote would puzzle, unless it is a share of a product: `beta*c*(1 - p)`.
        is_share = any(not powers for powers, _ in inside.terms()) and len((pair / inside).symbols) > 1
        if is_share or all(size > 0 for _, size in inside.terms()):
            forms.append(add(bracketed(pair).expr, rest.expr))
    return min(forms, key=length)


def length(value: Expr, whole: Container[Expr] = ()) -> int:
    """How many names it takes to write, if each of `whole` is one."""
    return fold(value, lambda each, parts: 1 if each.op == "name" or each in whole else sum(parts), {})


def _terms(value: Expr) -> int:
    """An upper bound on the number of terms once multiplied out."""

    def terms(each: Expr, parts: list[int]) -> int:
        if each.op == "pow" and each.args[1].op == "num":
            return int(parts[0] ** min(abs(int(each.args[1].value)), 24))
        return sum(parts) if each.op in ("add", "neg") else prod(parts) if each.op in ("mul", "div") else 1

    return fold(value, lambda each, parts: min(terms(each, parts), 10**9), {})
