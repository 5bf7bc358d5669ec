"""Draws from the declared distributions, alone or beside those of a file."""

from collections.abc import Sequence
from dataclasses import replace

from syndemic.expr.nodes import names_in
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.draws.reading import Draws
from syndemic_dsl.errors import UsageError

SAMPLES = 1000  # by default


def with_distributions(
    graph: FlowGraph,
    draws: Draws | None,
    vary: Sequence[str] | None,
    spread: float | None,
    samples: int,
    seed: int,
    *,
    spreads: bool = True,
) -> Draws:
    """Beside `draws`, only those in `vary` are drawn from their distributions. With neither, all are."""
    model = graph.as_written
    declared = [
        e.name for e in model.parameters if e.distribution and not (draws and e.name in draws.columns)
    ]
    if draws is not None and vary is None:
        note = f"Not varied, though a distribution is declared: {quoted(declared)}. --vary draws from it too."
        return replace(draws, notes=(*draws.notes, note)) if declared else draws
    if vary is None and not (vary := [each for each in declared if each in names_in(graph.given_to(each))]):
        return Draws({}, "")
    from syndemic.studies.priors import choose, latin_hypercube

    priors, notes = choose(model, spread, vary, (), spreads)
    if draws is None:
        return Draws(
            latin_hypercube(priors, samples, seed), f"from their distributions (seed {seed})", tuple(notes)
        )
    if twice := [each for each in priors if each in draws.columns]:
        raise UsageError(f"can't vary `{twice[0]}` by its distribution: the draws have a column for it")
    source = f"{draws.source}, but {quoted(priors)} by distribution (seed {seed})"
    columns = {**draws.columns, **latin_hypercube(priors, len(draws), seed)}
    return replace(draws, columns=columns, source=source, notes=(*draws.notes, *notes))
