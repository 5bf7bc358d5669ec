"""Sparse symbolic derivatives that share their intermediates with the expressions themselves."""

from collections.abc import Iterable, Iterator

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
_FLAT = (*CONDITIONS, "floor", "slope")
_BRANCHING = ("if", "min", "max")


class Differentiator:
    """Gradients with respect to `variables`, of expressions whose definitions are already inlined.

    Names in `emptied` are set to zero in the result, and the derivative there is the one from above,
    so that guards such as `max(0, I)` and `if I > 0` do not hide a slope.
    """

    def __init__(
        self, variables: Iterable[str], emptied: Iterable[str] = (), emptying: Substitution | None = None
    ) -> None:
        """`emptying`, if given, sets `emptied` to zero and may have done some of that work already."""
        empty = [name(each) for each in emptied]
        self._done: dict[Expr, Gradient] = {name(each): {each: ONE} for each in variables}
        self._variables = frozenset(self._done)
        self._at = (emptying or Substitution(dict.fromkeys(empty, ZERO))) if empty else _same
        self._near = Substitution(dict.fromkeys(empty, _TRACE)) if empty else _same

    def __call__(self, root: Expr) -> Gradient:
        """The partial derivatives that are not plainly zero. The caller must not change the result."""
        done = self._done
        if root not in done:
            for each in walk((root,), done):
                done[each] = self._chain(each) if any(done[arg] for arg in each.args) else {}
        return done[root]

    def steps(self, roots: Iterable[Expr]) -> Iterator[tuple[Expr, Expr, Expr]]:
        """The chain rule's single steps, as (node, argument, slope), on every path from a variable to a root.

        There are no more of these than the expressions have parts, however dense their Jacobian is.
        """
        moving = set(self._variables)
        for each in walk(roots, self._variables):
            if each.op in _FLAT or moving.isdisjoint(each.args):
                continue
            slopes = self._branch_slopes(each) if each.op in _BRANCHING else None
            for position, arg in enumerate(each.args):
                if (
                    arg in moving
                    and (slope := slopes[position] if slopes else self._partial(each, position)) is not ZERO
                ):
                    moving.add(each)
                    yield each, arg, slope

    def _chain(self, each: Expr) -> Gradient:
        if each.op in _FLAT:
            return {}
        if each.op in _BRANCHING:
            return self._branch(each)
        terms: dict[str, list[Expr]] = {}
        for position, arg in enumerate(each.args):
            inner = self._done[arg]
            if inner and (outer := self._partial(each, position)) is not ZERO:
                for variable, slope in inner.items():
                    terms.setdefault(variable, []).append(slope if outer is ONE else mul(outer, slope))
        return {variable: add(*parts) for variable, parts in terms.items()}

    def _takes_first(self, each: Expr) -> Expr:
        return self._near(
            each.args[0] if each.op == "if" else apply("<=" if each.op == "min" else ">=", *each.args)
        )

    def _branch(self, each: Expr) -> Gradient:
        condition, (first, second) = self._takes_first(each), (self._done[arg] for arg in each.args[-2:])
        return {v: choose(condition, first.get(v, ZERO), second.get(v, ZERO)) for v in first | second}

    def _branch_slopes(self, each: Expr) -> list[Expr]:
        condition = self._takes_first(each)
        return [ZERO] * (each.op == "if") + [choose(condition, ONE, ZERO), choose(condition, ZERO, ONE)]

    def _partial(self, each: Expr, position: int) -> Expr:
        """The derivative of one node with respect to one of its arguments."""
        if each.op == "add":
            return ONE
        if each.op == "mul" and len(each.args) == 2:  # most of a large model's nodes
            return self._at(each.args[1 - position])
        if each.op == "mul":
            return mul(*[self._at(arg) for place, arg in enumerate(each.args) if place != position])
        args = [self._at(arg) for arg in each.args]
        x, value = args[0], self._at(each)
        match each.op:
            case "neg":
                return num(-1)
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
