"""Formulas as a paper writes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from math import pi

from syndemic.algebra.bounds import NoClosedForm, TooLarge, check_length, check_size, spend
from syndemic.algebra.brackets import bracketed
from syndemic.algebra.rational import Rational, constant
from syndemic.algebra.reading import fraction
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import Expr, add, apply, div, fold, mul, names_in, neg, node, num, power
from syndemic.expr.text import to_text

_STEPS = 500  # for each part of a formula
_Key = tuple[int, list[int], list[str], int, str]


@dataclass(frozen=True)
class _Term:
    """A number times whole powers of factors that are already written."""

    size: Fraction
    powers: Mapping[Expr, int] = field(default_factory=dict)

    def __pow__(self, n: int) -> _Term:
        if any(abs(each * n) > 2**53 for each in self.powers.values()):
            raise TooLarge("it needs a power too large to hold")
        size = (constant(self.size) ** n).number or Fraction(0)
        return _Term(size, {base: each * n for base, each in self.powers.items() if n})


def _factor(value: Expr) -> _Term:
    return _Term(Fraction(1), {value: 1})


def _negated(term: _Term) -> _Term:
    return _Term(-term.size, term.powers)


def _product(terms: Iterable[_Term]) -> _Term:
    size, powers = Fraction(1), Counter[Expr]()
    for each in terms:
        size *= each.size
        powers.update(each.powers)
        check_size(bits=max(abs(size.numerator), size.denominator).bit_length())
    return _Term(size, {base: n for base, n in powers.items() if n and size})


class Writer:
    """Gathers like terms and factors, and puts them in order. It multiplies nothing out.

    Each bracket is turned so that it is positive at `values`, gains come before losses, and names keep the
    order of `values`. A rational function is factored first; to keep it a sum, give its `expr`.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self._rank = {each: index for index, each in enumerate(values)}
        self._evaluate = Evaluator(Generic(values))
        self._nudged = Evaluator(Generic({key: (value or 1e-3) * 0.999 for key, value in values.items()}))
        self._done: dict[Expr, _Term] = {}
        self._terms_of: dict[Expr, list[_Term]] = {}  # of each sum that has been written
        self._reciprocal: dict[Expr, Expr] = {}  # of each `exp`, which is never put below the line

    def __call__(self, value: Rational | Expr) -> Expr:
        root = bracketed(value).expr if isinstance(value, Rational) else value
        spend(_STEPS * check_length(root))
        return self._signed(fold(root, self._step, self._done))

    def _step(self, each: Expr, args: list[_Term]) -> _Term:
        match each.op:
            case "num" if each.value != pi:
                return _Term(fraction(each.value))
            case "add":
                return self._sum(args)
            case "mul":
                return _product(args)
            case "neg":
                return _negated(args[0])
            case "div" | "share":
                return _product([args[0], args[1] ** -1])
            case "pow":
                return self._power(*args)
            case "exp":
                grows, decays = (apply("exp", self._signed(x)) for x in (args[0], _negated(args[0])))
                self._reciprocal |= {grows: decays, decays: grows}
        return _factor(node(each.op, tuple(map(self._signed, args)), each.value))

    def _power(self, base: _Term, exponent: _Term) -> _Term:
        # A high power of a number, as in (1 - p/100)^100, is not worked out for the reader.
        high = abs(exponent.size) > 24 and base.powers and abs(base.size) != 1
        if not exponent.powers and exponent.size.denominator == 1 and not high:
            return base ** int(exponent.size)
        below = exponent.size < 0 and self._spliced(exponent) == [exponent]
        exponent = _negated(exponent) if below else exponent
        if exponent == _Term(Fraction(1, 2)):
            whole = apply("sqrt", self._signed(base))
        else:
            whole = power(self._signed(base), self._signed(exponent))
        return _factor(whole) ** (-1 if below else 1)

    def _sum(self, parts: list[_Term]) -> _Term:
        alike: dict[frozenset[tuple[Expr, int]], _Term] = {}
        for each in (term for part in parts for term in self._spliced(part)):
            key = frozenset(each.powers.items())
            alike[key] = _Term(each.size + (alike[key].size if key in alike else 0), each.powers)
        terms = [each for each in alike.values() if each.size]
        if len(terms) < 2:
            return terms[0] if terms else _Term(Fraction(0))
        turned = [*map(_negated, terms)]
        forwards, backwards = self._added(terms), self._added(turned)
        if self._is_backwards(terms, forwards, backwards):
            self._terms_of[backwards] = turned
            return _Term(Fraction(-1), {backwards: 1})
        self._terms_of[forwards] = terms
        return _factor(forwards)

    def _is_backwards(self, terms: list[_Term], forwards: Expr, backwards: Expr) -> bool:
        if len({each.size > 0 for each in terms}) == 1:
            return terms[0].size < 0
        value = self._evaluate(forwards) or self._nudged(forwards)
        return value < 0 if abs(value) > 0 else self._key(backwards.args[0]) < self._key(forwards.args[0])

    def _spliced(self, term: _Term) -> list[_Term]:
        """A bracket that is a whole term, but for a number, joins the sum around it."""
        match list(term.powers.items()):
            case [(bracket, 1)] if bracket in self._terms_of:
                return [_Term(term.size * each.size, each.powers) for each in self._terms_of[bracket]]
        return [term]

    def _added(self, terms: list[_Term]) -> Expr:
        sizes = [(each.size < 0, self._unsigned(each)) for each in terms]
        sizes.sort(key=lambda each: (each[0], self._key(each[1])))
        return add(*(node("neg", (size,)) if negative else size for negative, size in sizes))

    def _signed(self, term: _Term) -> Expr:
        if term.size == -1 and len(terms := self._spliced(term)) > 1:
            return self._added(terms)
        return neg(self._unsigned(term)) if term.size < 0 else self._unsigned(term)

    def _unsigned(self, term: _Term) -> Expr:
        above, below = list[Expr](), list[Expr]()
        for base, n in term.powers.items():
            if n < 0 and base in self._reciprocal:
                base, n = self._reciprocal[base], -n
            (above if n > 0 else below).append(power(base, num(abs(n))))
        above, below = (sorted(each, key=self._factor_key) for each in (above, below))
        top, bottom = _split(abs(term.size))
        return div(mul(num(top), *above), mul(num(bottom), *below))

    def _key(self, each: Expr) -> _Key:
        names, text = names_in(each), to_text(each)
        return len(names), [self._rank.get(used, len(self._rank)) for used in names], names, len(text), text

    def _factor_key(self, each: Expr) -> tuple[bool, _Key]:
        return each.op not in ("num", "name"), self._key(each)


class Gatherer(Writer):
    """A `Writer` that leaves each bracket the way round that it is."""

    def _is_backwards(self, terms: list[_Term], forwards: Expr, backwards: Expr) -> bool:
        return all(each.size < 0 for each in terms)


def _split(size: Fraction) -> tuple[float, float]:
    """A positive coefficient as numbers above and below the line: a decimal, unless a fraction is shorter."""
    p, q = size.as_integer_ratio()
    if max(p, q).bit_length() > 1023:
        if abs(p.bit_length() - q.bit_length()) > 1020:
            raise NoClosedForm("it needs a number too large or too small to hold")
        return p / q, 1
    if p == 1 or q < 10 or len(repr(p / q)) > len(f"{p}/{q}"):
        return p, q
    return p / q, 1
