"""An array of one parameter's values, whose items can be handed to `set`."""

from typing import Any

import numpy as np

from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import WithUnit, with_unit


class _Values(np.ndarray[Any, np.dtype[np.float64]]):
    """Items and slices keep the unit. Arithmetic gives a plain array."""

    unit: str

    def __array_finalize__(self, source: Any) -> None:
        self.unit = getattr(source, "unit", "")

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return WithUnit.of(found, self.unit) if self.unit and isinstance(found, float) else found

    def min(self, *args: Any, **options: Any) -> Any:
        return super().min(*args, **options) if args or options else self[self.argmin()]

    def max(self, *args: Any, **options: Any) -> Any:
        return super().max(*args, **options) if args or options else self[self.argmax()]


def with_units(graph: FlowGraph, parameter: str, values: Array) -> Array:
    if not isinstance(one := with_unit(graph, parameter, 1.0), WithUnit):
        return values
    marked = values.view(_Values)
    marked.unit = one.unit
    return marked
