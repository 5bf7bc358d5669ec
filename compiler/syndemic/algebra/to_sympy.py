"""Expressions in SymPy, for users who ask for that. Their text never goes through SymPy's parser."""

import math
from collections.abc import Callable
from typing import Any

import sympy

from syndemic.algebra.reading import fraction
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, walk
from syndemic_dsl.errors import AnalysisError
from syndemic_dsl.limits import MOST_EXACT_DIGITS

Sym = Any  # SymPy has no usable type annotations

_HIGHEST_EXACT = 1000  # number in an exponent
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, "==": sympy.Eq, "!=": sympy.Ne, ">=": sympy.Ge, ">": sympy.Gt}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}
_FUNCTIONS: dict[str, Callable[..., Sym]] = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "neg": lambda x: -x,
    "div": lambda a, b: a / b,
    "share": lambda a, b: a / b,
    "exp": lambda x: sympy.exp(_as_exponent(x) if x.has(sympy.log) else x),  # exp(n*log(9)) becomes 9^n
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    **{each: getattr(sympy, each) for each in ("log", "sqrt", "sin", "cos", "tanh", "floor")},
}


def to_sympy(root: Expr) -> Sym:
    """Names become plain symbols, and an `if` a Piecewise."""
    done: dict[Expr, Sym] = {}
    for each in walk([root]):
        done[each] = _step(each, [done[arg] for arg in each.args])
        _check_digits(done[each])  # products alone can square a number
    return done[root]


def _step(each: Expr, args: list[Sym]) -> Sym:
    if each.op == "name":
        return sympy.Symbol(each.value)
    if each.op == "num" or (each.op in ("interpolate", "slope") and not args[0].free_symbols):
        value = Evaluator({})(each)
        return sympy.pi if value == math.pi else sympy.Rational(*fraction(value).as_integer_ratio())
    if each.op == "if":
        return sympy.Piecewise((args[1], _truth(args[0])), (args[2], True))
    if each.op in _RELATIONS:
        return sympy.Piecewise((1, _RELATIONS[each.op](*args)), (0, True))
    if each.op in _LOGIC:
        return sympy.Piecewise((1, _LOGIC[each.op](*map(_truth, args))), (0, True))
    if each.op == "pow":
        _check_digits(args[0], float(args[1]) if args[1].is_Number else 1.0)
        return sympy.Pow(args[0], _as_exponent(args[1]))
    if each.op in _FUNCTIONS:
        return _FUNCTIONS[each.op](*args)
    return sympy.Function(each.value[0] if each.op == "query" else each.op)(*args)


def _truth(value: Sym) -> Sym:
    if isinstance(value, sympy.Piecewise) and [piece.expr for piece in value.args] == [1, 0]:
        return value.args[0].cond
    return sympy.Ne(value, 0)


def _as_exponent(value: Sym) -> Sym:
    """With its large numbers as floats, for SymPy works out an exact power as soon as it sees one."""
    return value.xreplace({n: sympy.Float(n) for n in value.atoms(sympy.Rational) if abs(n) > _HIGHEST_EXACT})


def _check_digits(value: Sym, exponent: float = 1.0) -> None:
    """Refuses a power of `value` whose coefficient would be too long to write out."""
    number = value.args[0] if value.is_Mul else value
    if number.is_Rational:
        digits = math.log10(max(abs(number.p), number.q))
    else:
        digits = abs(float(sympy.log(abs(number)))) / math.log(10) if number.is_Float and number else 0.0
    if digits * abs(exponent) > MOST_EXACT_DIGITS:
        raise AnalysisError(f"an exact formula would need a number of more than {MOST_EXACT_DIGITS} digits")
