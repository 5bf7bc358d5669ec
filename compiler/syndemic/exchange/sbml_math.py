"""Expressions as libSBML trees. None is parsed, so `lambda`, `pi` and `time` are names like any other."""

import math
from typing import Any

from syndemic.exchange.safe_names import SafeNames
from syndemic.expr.nodes import CONDITIONS, ONE, TIME, ZERO, Expr, add, apply, choose, mul, node, num, sub
from syndemic.expr.text import terms

SHARE = "lambda(part, whole, piecewise(0.0, part == 0.0 && whole == 0.0, part / whole))"
RELATIONS = {"lt": "<", "leq": "<=", "eq": "==", "neq": "!=", "geq": ">=", "gt": ">"}
_TYPES = {
    "add": "PLUS",
    "mul": "TIMES",
    "neg": "MINUS",
    "div": "DIVIDE",
    "pow": "FUNCTION_POWER",
    "log": "FUNCTION_LN",
    **{each: f"FUNCTION_{each.upper()}" for each in ("exp", "sin", "cos", "tanh", "abs", "floor")},
    **{each: f"FUNCTION_{each.upper()}" for each in ("min", "max")},
    **{each: f"LOGICAL_{each.upper()}" for each in ("and", "or", "not")},
    **{sign: f"RELATIONAL_{word.upper()}" for word, sign in RELATIONS.items()},
}


def piecewise(series: Expr) -> Expr:
    """An `interpolate` node as nested choices, halving the knots each time so that they nest shallowly."""
    times, values, time = series.value.times, series.value.values, series.args[0]

    def between(first: int, last: int) -> Expr:
        """Piece k ends at knot k."""
        if first < last:
            middle = (first + last) // 2
            early = apply("<", time, num(times[middle]))
            return choose(early, between(first, middle), between(middle + 1, last))
        if first in (0, len(times)):
            return num(values[min(first, len(times) - 1)])
        slope = (values[first] - values[first - 1]) / (times[first] - times[first - 1])
        return add(num(values[first - 1]), mul(num(slope), sub(time, num(times[first - 1]))))

    return between(0, len(times))


class Trees:
    def __init__(self, libsbml: Any, ids: SafeNames) -> None:
        self._libsbml, self._ids = libsbml, ids
        self.share = ids.fresh("share")  # the id of the function `SHARE`
        self.shares = False  # whether it was called

    def _tree(self, kind: str, *children: Any, label: str | None = None) -> Any:
        tree = self._libsbml.ASTNode(getattr(self._libsbml, f"AST_{kind}"))
        if label is not None:
            tree.setName(label)
        for each in children:
            tree.addChild(each)
        return tree

    def truth(self, expr: Expr) -> Any:
        if expr.op not in CONDITIONS:
            expr = apply("!=", expr, ZERO)
        operand = self.truth if expr.op in ("and", "or", "not") else self.number
        return self._tree(_TYPES[expr.op], *map(operand, expr.args))

    def number(self, expr: Expr) -> Any:
        op, args = expr.op, expr.args
        if expr is TIME:
            return self._tree("NAME_TIME", label="time")
        if op == "name":
            return self._tree("NAME", label=self._ids[expr.value])
        if op == "num":
            if expr.value == math.pi:
                return self._tree("CONSTANT_PI")
            tree = self._tree("REAL")
            tree.setValue(float(expr.value))
            return tree
        if op in CONDITIONS:
            return self.number(node("if", (expr, ONE, ZERO)))
        if op == "if":
            then, otherwise = map(self.number, args[1:])
            return self._tree("FUNCTION_PIECEWISE", then, self.truth(args[0]), otherwise)
        if op == "interpolate":
            return self.number(piecewise(expr))
        if op == "share":
            self.shares = True
            return self._tree("FUNCTION", *map(self.number, args), label=self.share)
        if op == "sqrt":
            return self._tree("FUNCTION_POWER", self.number(args[0]), self.number(num(0.5)))
        if op == "add" and len(args) == 2 and args[1].op == "neg":
            return self._tree("MINUS", self.number(args[0]), self.number(args[1].args[0]))
        return self._tree(_TYPES[op], *map(self.number, terms(expr, op) if op in ("add", "mul") else args))
