"""A model's method for uncertainty analysis."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from syndemic.api.base import ModelBase
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tree import plain_name

if TYPE_CHECKING:
    from syndemic.api.uncertainty import Uncertainty


class Sampling(ModelBase):
    __slots__ = ()

    def uncertainty(
        self,
        of: str | Sequence[str],
        samples: int = 1000,
        *,
        method: str = "prcc",
        spread: float | None = None,
        vary: str | Sequence[str] | None = None,
        hold: str | Sequence[str] = (),
        seed: int = 0,
        until: float | None = None,
        points: int | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        at: float = 0.0,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> Uncertainty:
        """Quantiles of the expressions `of` over samples of the parameters, with `prcc` or `sobol` indices.

        Parameters are drawn from their declared distributions; `spread=0.2` varies the others by ±20%.
        `vary` names the only ones to draw, and `hold` those to keep at their values. A declared distribution
        outlives `set` and `scenario`, so name such a parameter in `hold`.
        """
        from syndemic.api.uncertainty import Uncertainty
        from syndemic.studies.chunks import Execution
        from syndemic.studies.ensemble import Horizon
        from syndemic.studies.priors import choose
        from syndemic.studies.uncertainty import study

        if not (texts := _texts("of", of)):
            raise UsageError('give one or more expressions, such as "R0" or "peak(I)"')
        chosen = None if vary is None else _texts("vary", vary)
        priors, notes = choose(self._graph, spread, chosen, _texts("hold", hold))
        found = study(
            self._graph,
            priors,
            texts,
            method=method,
            samples=samples,
            seed=seed,
            points=points,
            horizon=Horizon(until, rtol, atol, at),
            execution=Execution(workers, scheduler, progress),
        )
        return Uncertainty(self._graph, replace(found, notes=(*notes, *found.notes)))


def parameters_fixed(model: ModelBase, scenario: str | None, settings: Iterable[str]) -> list[str]:
    """The parameters to which a scenario or these settings give values."""
    from syndemic.studies.priors import parameters_meant

    graph = model._graph
    chosen = [each for each in graph.scenarios if scenario and each.name == plain_name(scenario)]
    names = [*settings, *(assignment.name for each in chosen for assignment in each.assignments)]
    return [each for name in names for each in parameters_meant(graph, name)]


def _texts(what: str, given: object) -> list[str]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(each, str) for each in texts):
        raise UsageError(f"`{what}` must be text, or a list of texts")
    return list(map(str, texts))
