"""Many expressions evaluated together with NumPy, at one point or at a whole batch of points."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from syndemic.expr.nodes import Expr, Series, name, walk

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_WIDE = 200  # points in a batch
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "neg": np.negative,
    "div": lambda a, b: a / b if b.all() else np.where(b == 0, np.nan, a / b),
    "share": lambda a, b: a / b if b.all() else np.where(b == 0, np.where(a == 0, 0.0, np.nan), a / b),
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    ">=": np.greater_equal,
    ">": np.greater,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
}


class Tape:
    """`outputs` as a function of the names in `inputs`. What can't be worked out is NaN or infinite.

    Nodes of one kind and one depth are evaluated in a single NumPy call, so the cost in Python
    grows with the depth of the expressions and not with their number.
    """

    def __init__(self, inputs: Sequence[str], outputs: Sequence[Expr]) -> None:
        slots = {name(each): slot for slot, each in enumerate(inputs)}
        depths = dict.fromkeys(slots, 0)
        groups: dict[tuple[int, str, Series | None], list[Expr]] = defaultdict(list)
        for each in walk(outputs, slots):
            if each.op == "name":
                raise KeyError(each.value)
            depths[each] = depth = 1 + max([depths[arg] for arg in each.args], default=-1)
            groups[depth, each.op, each.value if each.args else None].append(each)
        constants = groups.pop((0, "num", None), [])
        slots.update({each: len(inputs) + offset for offset, each in enumerate(constants)})
        self._inputs = len(inputs)
        self._constants = np.array([each.value for each in constants])
        self._steps: list[tuple[slice, Callable[..., Any], list[NDArray[np.intp]]]] = []
        for key in sorted(groups, key=lambda key: key[0]):
            members, start = groups[key], len(slots)
            self._steps.append((slice(start, start + len(members)), *_step(members, slots)))
            slots.update({each: start + offset for offset, each in enumerate(members)})
        self.size = len(slots)
        self._outputs = np.array([slots[each] for each in outputs], dtype=np.intp)

    def __call__(self, values: ArrayLike) -> Array:
        """Shape (inputs, ...) gives shape (outputs, ...)."""
        given = np.asarray(values, dtype=float)
        work = np.empty((self.size, *given.shape[1:]))
        work[: self._inputs] = given
        work[self._inputs : self._inputs + len(self._constants)].T[...] = self._constants
        with np.errstate(all="ignore"):
            for place, operation, operands in self._steps:
                work[place] = operation(*[work.take(rows, axis=0) for rows in operands])
        return work[self._outputs]


def _step(members: list[Expr], slots: dict[Expr, int]) -> tuple[Callable[..., Any], list[NDArray[np.intp]]]:
    first = members[0]
    rows = np.array([slots[arg] for each in members for arg in each.args], dtype=np.intp)
    if first.op in ("add", "mul"):
        starts = np.cumsum([0] + [len(each.args) for each in members[:-1]])
        if first.op == "mul":
            return partial(_products, starts.tolist()), [rows]
        return (lambda stacked: np.add.reduceat(stacked, starts, axis=0)), [rows]
    if first.op == "interpolate":
        return partial(np.interp, xp=first.value.times, fp=first.value.values), [rows]
    if first.op == "slope":
        times = np.array(first.value.times)
        slopes = np.concatenate([[0.0], np.diff(first.value.values) / np.diff(times), [0.0]])
        return (lambda time: slopes[np.searchsorted(times, time, side="right")]), [rows]
    return _OPERATIONS[first.op], list(rows.reshape(len(members), -1).T.copy())


def _products(starts: list[int], factors: Array) -> Array:
    """Of the rows from each start to the next. `reduceat` goes column by column, so is slow for many."""
    if factors[0].size < _WIDE:
        return np.multiply.reduceat(factors, starts, axis=0)
    products = np.empty((len(starts), *factors.shape[1:]))
    for product, start, stop in zip(products, starts, [*starts[1:], len(factors)], strict=True):
        np.multiply.reduce(factors[start:stop], out=product)
    return products
