"""MathML as expressions, with function definitions written out."""

import math
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

from syndemic.exchange.sbml_math import RELATIONS
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import (
    ONE,
    TIME,
    TWO,
    ZERO,
    Expr,
    add,
    apply,
    choose,
    div,
    mul,
    names_in,
    neg,
    num,
    power,
    sub,
)
from syndemic.extras import require

UNDEFINED = div(ZERO, ZERO)  # a run that comes to it stops, as there is no value to go on with
_LONGEST_CHAIN = 50
_AVOGADRO = 6.02214179e23  # the value that SBML level 3 fixes


def _call(function: str) -> Callable[..., Expr]:
    return lambda *args: apply(function, *args)


_exp, _log, _sqrt, _sin, _cos, _tanh, _floor, _not = map(
    _call, ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor", "not")
)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    ratio = div(a, b)
    return choose(apply("<", ratio, ZERO), neg(_floor(neg(ratio))), _floor(ratio))


def _arcsinh(x: Expr) -> Expr:
    size = _log(add(apply("abs", x), _sqrt(add(power(x, TWO), ONE))))
    return choose(apply("<", x, ZERO), neg(size), size)


def _any(conditions: list[Expr]) -> Expr:
    half = len(conditions) // 2
    return apply("or", _any(conditions[:half]), _any(conditions[half:])) if half else conditions[0]


def piecewise(pieces: list[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """A long one, such as a table of daily values, is halved: `.epi` limits how deep a formula is."""
    if len(pieces) > _LONGEST_CHAIN:
        first, second = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        within = _any([condition for condition, _ in first])
        return choose(within, piecewise(first[:-1], first[-1][1]), piecewise(second, otherwise))
    for condition, then in reversed(pieces):
        otherwise = choose(condition, then, otherwise)
    return otherwise


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{each: _call(each) for each in ("exp", "sin", "cos", "tanh", "abs", "floor", "not")},
    "ln": _log,
    "ceiling": lambda x: neg(_floor(neg(x))),
    "tan": lambda x: div(_sin(x), _cos(x)),
    "cot": lambda x: div(_cos(x), _sin(x)),
    "sec": lambda x: div(ONE, _cos(x)),
    "csc": lambda x: div(ONE, _sin(x)),
    "sinh": lambda x: div(sub(_exp(x), _exp(neg(x))), TWO),
    "cosh": lambda x: div(add(_exp(x), _exp(neg(x))), TWO),
    "sech": lambda x: div(TWO, add(_exp(x), _exp(neg(x)))),
    "csch": lambda x: div(TWO, sub(_exp(x), _exp(neg(x)))),
    "coth": lambda x: div(ONE, _tanh(x)),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: _log(add(x, _sqrt(sub(power(x, TWO), ONE)))),
    "arctanh": lambda x: div(_log(div(add(ONE, x), sub(ONE, x))), TWO),
    "arccoth": lambda x: div(_log(div(add(x, ONE), sub(x, ONE))), TWO),
    "arcsech": lambda x: _log(div(add(ONE, _sqrt(sub(ONE, power(x, TWO)))), x)),
    "arccsch": lambda x: _arcsinh(div(ONE, x)),
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "divide": div,
    "minus": sub,
    "power": lambda base, x: _exp(x) if base is _exp(ONE) else power(base, x),
    "log": lambda base, x: div(_log(x), _log(base)),
    "root": lambda degree, x: _sqrt(x) if degree is TWO else power(x, div(ONE, degree)),
    "quotient": _quotient,
    "rem": lambda a, b: sub(a, mul(b, _quotient(a, b))),
    "implies": lambda a, b: apply("or", _not(a), b),
}
_OF_NUMBERS: dict[str, Callable[[float], float]] = {
    "factorial": lambda x: math.gamma(x + 1),
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
}
_CONSTANTS = {"true": ONE, "false": ZERO, "pi": num(math.pi), "exponentiale": _exp(ONE)}


class Translator:
    """What has no translation goes to `refuse`, as the end of a sentence about the formula."""

    def __init__(self, model: Any, rate_of: Callable[[Expr], Expr | None]) -> None:
        self._lib = lib = require("libsbml", "Reading SBML")
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._rate_of = rate_of
        self._open: list[str] = []
        self._refuse: Callable[[str], None]
        self._words = {
            lib.AST_PLUS: "plus",
            lib.AST_MINUS: "minus",
            lib.AST_TIMES: "times",
            lib.AST_DIVIDE: "divide",
            lib.AST_POWER: "power",
            lib.AST_FUNCTION_DELAY: "delay",
            lib.AST_FUNCTION_RATE_OF: "rateOf",
        }

    def __call__(self, tree: Any, meanings: Mapping[str, Expr], refuse: Callable[[str], None]) -> Expr:
        self._refuse, self._open = refuse, []
        try:
            return self._read(tree, meanings)
        except RecursionError:
            return self._refused("is nested too deeply")

    def _refused(self, why: str) -> Expr:
        self._refuse(why)
        return ONE

    def _read(self, tree: Any, meanings: Mapping[str, Expr]) -> Expr:
        lib, kind = self._lib, tree.getType()
        if kind == lib.AST_NAME_TIME:
            return TIME
        if kind == lib.AST_NAME_AVOGADRO:
            return num(_AVOGADRO)
        if kind == lib.AST_NAME:
            word = tree.getName()
            return meanings.get(word) or self._refused(f"uses `{word}`, which is not declared")
        if tree.isNumber():
            value = tree.getValue()
            if kind == lib.AST_REAL_E and re.fullmatch(r"[-.\d]+", digits := repr(tree.getMantissa())):
                value = float(f"{digits}e{tree.getExponent()}")  # as typed, without a second rounding
            if math.isinf(value):
                return self._refused("uses infinity")
            return UNDEFINED if math.isnan(value) else num(value)
        args = [self._read(each, meanings) for each in self._operands(tree)]
        if kind == lib.AST_FUNCTION:
            return self._defined(tree.getName(), args)
        return self._operation(self._words.get(kind) or tree.getName() or "?", args)

    def _operands(self, tree: Any) -> list[Any]:
        """libSBML nests a long sum or product as deeply as it is long."""
        flat = tree.getType() in (self._lib.AST_PLUS, self._lib.AST_TIMES)
        found, stack = [], [tree]
        while stack:
            each = stack.pop()
            if each is tree or (flat and each.getType() == tree.getType()):
                stack += map(each.getChild, reversed(range(each.getNumChildren())))
            else:
                found.append(each)
        return found

    def _defined(self, word: str, args: list[Expr]) -> Expr:
        function = self._functions.get(word)
        if function is None or function.getBody() is None:
            return self._refused(f"calls `{word}`, which is not defined")
        # Before level 3 version 2, an annotation gave such functions their meaning.
        annotation = function.getAnnotationString()
        if "annotations/distribution" in annotation:
            return self._refused(f"draws random numbers with `{word}`")
        if "annotations/symbols" in annotation and "Derivative" in annotation:
            return self._operation("rateOf", args)
        if word in self._open:
            return self._refused(f"calls `{word}`, which calls itself")
        takes = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(takes) != len(args):
            return self._refused(f"gives `{word}` {len(args)} arguments, and it takes {len(takes)}")
        self._open.append(word)
        value = self._read(function.getBody(), dict(zip(takes, args, strict=True)))
        self._open.pop()
        return value

    def _operation(self, word: str, args: list[Expr]) -> Expr:
        match word, args:
            case "plus", _:
                return add(*args)
            case "times", _:
                return mul(*args)
            case "minus", [x]:
                return neg(x)
            case "piecewise", _:
                pieces = list(zip(args[1::2], args[::2], strict=False))
                return piecewise(pieces, args[-1] if len(args) % 2 else UNDEFINED)
            case (("and" | "or" | "min" | "max"), [_, *_]):
                return reduce(_call(word), args)
            case (("and" | "or" | "xor"), []):
                return ONE if word == "and" else ZERO
            case "xor", _:
                return reduce(lambda a, b: apply("!=", _not(a), _not(b)), args)
            case _, [_, _, *_] if word in RELATIONS:
                return reduce(_call("and"), (apply(RELATIONS[word], *pair) for pair in pairwise(args)))
            case _, [x] if word in _UNARY:
                return _UNARY[word](x)
            case _, [a, b] if word in _BINARY:
                return _BINARY[word](a, b)
            case _, [] if word in _CONSTANTS:
                return _CONSTANTS[word]
            case "rateOf", [x]:
                return self._rate_of(x) or self._refused("takes `rateOf` something that a formula gives")
            case "delay", [x, lag]:
                return x if lag is ZERO else self._refused("uses `delay`: a rate can't look back in time")
            case _, [x] if word in _OF_NUMBERS and not names_in(x):
                try:
                    return num(_OF_NUMBERS[word](Evaluator({})(x)))
                except (ValueError, OverflowError):
                    return UNDEFINED
        if word in (*_UNARY, *_BINARY, *RELATIONS, "min", "max"):
            return self._refused(f"gives `{word}` the wrong number of arguments")
        return self._refused(f"uses `{word}`, which `.epi` lacks")
