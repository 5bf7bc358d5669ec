"""Sparse symbolic derivatives that share their intermediates with the expressions themselves."""

from __future__ import annotations

from collections.abc import Iterable

from syndemic.expr.nodes import (
    CONDITIONS,
    ONE,
    TWO,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    choose,
    div,
    mul,
    name,
    neg,
    num,
    power,
    share,
    sub,
    walk,
)

Gradient = dict[str, Expr]

# Stands for "just above zero" where a branch is chosen; its square is still a normal float.
_TRACE = num(1e-100)


class Differentiator:
    """Gradients with respect to `variables`, of expressions whose definitions are already inlined.

    Names in `emptied` are set to zero in the result, and the derivative there is the one from above,
    so that guards such as `max(0, I)` and `if I > 0` do not hide a slope.
    """

    def __init__(self, variables: Iterable[str], emptied: Iterable[str] = ()) -> None:
        empty = [name(each) for each in emptied]
        self._done: dict[Expr, Gradient] = {name(each): {each: ONE} for each in variables}
        self._at = Substitution(dict.fromkeys(empty, ZERO)) if empty else _same
        self._near = Substitution(dict.fromkeys(empty, _TRACE)) if empty else _same

    def __call__(self, root: Expr) -> Gradient:
        """The partial derivatives that are not plainly zero. The caller must not change the result."""
        done = self._done
        if root not in done:
            for each in walk((root,), done):
                done[each] = self._chain(each) if any(done[arg] for arg in each.args) else {}
        return done[root]

    def _chain(self, each: Expr) -> Gradient:
        if each.op in CONDITIONS or each.op in ("floor", "slope"):
            return {}
        if each.op in ("if", "min", "max"):
            return self._branch(each)
        terms: dict[str, list[Expr]] = {}
        for position, arg in enumerate(each.args):
            inner = self._done[arg]
            if inner and (outer := self._partial(each, position)) is not ZERO:
                for variable, slope in inner.items():
                    terms.setdefault(variable, []).append(slope if outer is ONE else mul(outer, slope))
        return {variable: add(*parts) for variable, parts in terms.items()}

    def _branch(self, each: Expr) -> Gradient:
        a, b = each.args[-2:]
        test = each.args[0] if each.op == "if" else apply("<=" if each.op == "min" else ">=", a, b)
        condition, first, second = self._near(test), self._done[a], self._done[b]
        return {v: choose(condition, first.get(v, ZERO), second.get(v, ZERO)) for v in first | second}

    def _partial(self, each: Expr, position: int) -> Expr:
        """The derivative of one node with respect to one of its arguments."""
        if each.op == "add":
            return ONE
        args = [self._at(arg) for arg in each.args]
        x, value = args[0], self._at(each)
        match each.op:
            case "neg":
                return num(-1)
            case "mul":
                return mul(*args[:position], *args[position + 1 :])
            case "div":
                return neg(div(value, args[1])) if position else div(ONE, args[1])
            case "share":
                # Where the divisor is empty the quotient is held at zero, and so is its slope.
                return neg(share(value, args[1])) if position else share(apply("!=", args[1], ZERO), args[1])
            case "pow" if position:
                return choose(apply("==", x, ZERO), ZERO, mul(value, apply("log", x)))
            case "pow":
                lower = num(args[1].value - 1) if args[1].op == "num" else sub(args[1], ONE)
                return mul(args[1], power(x, lower))
            case "exp":
                return value
            case "log":
                return div(ONE, x)
            case "sqrt":
                return div(ONE, mul(TWO, value))
            case "sin":
                return apply("cos", x)
            case "cos":
                return neg(apply("sin", x))
            case "tanh":
                return sub(ONE, mul(value, value))
            case "abs":
                return choose(apply(">=", self._near(each.args[0]), ZERO), ONE, num(-1))
            case "interpolate":
                return apply("slope", x, value=each.value)
        raise ValueError(f"`{each.op}` must be resolved before it is differentiated")


def _same(each: Expr) -> Expr:
    return each
