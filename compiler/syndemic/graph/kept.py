"""What one analysis has worked out, kept for the next."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, cast

from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import AnalysisError

P = ParamSpec("P")
T = TypeVar("T")


def kept(work: Callable[Concatenate[FlowGraph, P], T]) -> Callable[Concatenate[FlowGraph, P], T]:
    """Works out a function of a graph's values once for each graph, and for each set of further arguments.

    What it gives is shared, so nobody may change it. It lives as long as the graph, and is not pickled.
    An `AnalysisError` is kept too, since it often takes longest to find that there is no answer.
    """

    @wraps(work)
    def once(graph: FlowGraph, /, *args: P.args, **options: P.kwargs) -> T:
        key = (work, args, *sorted(options.items()))
        if key not in graph.worked_out:
            try:
                graph.worked_out[key] = work(graph, *args, **options)
            except AnalysisError as error:
                graph.worked_out[key] = _bare(error)
                raise
        found = graph.worked_out[key]
        if isinstance(found, AnalysisError):
            raise copy(found)
        return cast(T, found)

    return once


def _bare(error: AnalysisError) -> AnalysisError:
    """Without frames, which would keep each graph of a sweep alive. With Dask loaded, a copy has them."""
    found = copy(error).with_traceback(None)
    found.__cause__ = found.__context__ = None
    return found
