"""A run's columns by name, with strata added up."""

from collections.abc import Sequence

from syndemic.expr.tape import Array
from syndemic.graph.collapse import by_stem, selected, stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classes import Classification
from syndemic_dsl.errors import UsageError, unknown


def total(
    graph: FlowGraph,
    columns: Sequence[str],
    values: Array,
    key: str,
    error: type[UsageError] = UsageError,
    kind: str = "column",
) -> Array:
    """The column `key`, or the sum of the compartments that it covers. Raises `error` if there is none."""
    key = str(key)
    covered = selected(key, columns)
    if not covered:
        stems = by_stem(columns)
        raise error(str(unknown(kind, key, stems.get(stem(key)) or stems)))
    if len(covered) == 1:
        return values[..., columns.index(covered[0])]
    if covered[0] not in graph.position:
        raise error(
            f"`{key}` is an observable with strata, whose sum may mean nothing: "
            f"name one, such as `{covered[0]}`, or observe the total"
        )
    summed: Array = values[..., [graph.position[each] for each in covered]].sum(axis=-1)
    return summed


def carrier_totals(graph: FlowGraph, classes: Classification, values: Array) -> dict[str, Array]:
    """All who carry each pathogen. Populations are kept apart, so hosts are not added to vectors."""
    populations = [stem(each.population or "") for each in graph.compartments]
    several = len(set(populations)) > 1
    members: dict[str, list[int]] = {}
    for key, pathogen in classes.pathogens.items():
        for place in map(graph.position.__getitem__, pathogen.carriers):
            where = f" in {populations[place]}" if several and populations[place] else ""
            members.setdefault(key + where, []).append(place)
    return {key: values[..., places].sum(axis=-1) for key, places in members.items()}
