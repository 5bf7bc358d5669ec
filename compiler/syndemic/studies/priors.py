"""Which parameters are uncertain, how, and samples of them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from syndemic.expr.tape import Array
from syndemic.graph import collapse
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import Distribution, FlowGraph, Parameter
from syndemic.passes.settings import refuse_size, settable, with_values
from syndemic_dsl.errors import UsageError, unknown

_NUDGE = 1e-6
_EDGE = 2.0**-53  # levels of exactly 0 or 1 would give infinite draws


@dataclass(frozen=True)
class Prior:
    """A distribution, truncated to [low, high]. All is in the parameter's declared unit."""

    distribution: Distribution
    low: float
    high: float
    unit: str
    declared: bool  # rather than made from a spread
    lost: float  # the share of the distribution that truncation removed

    def quantile(self, levels: Array) -> Array:
        law = law_of(self.distribution)
        start, stop = law.cdf([self.low, self.high])
        drawn: Array = law.ppf(np.clip(start + levels * (stop - start), _EDGE, 1 - _EDGE))
        return np.clip(drawn, self.low, self.high)


def parameters_meant(graph: FlowGraph, text: str) -> list[str]:
    """The parameter of this name, or all its strata. Empty if it names none."""
    refuse_size(graph, text)
    try:
        return [each for each in settable(graph, text) if each in graph.parameter]
    except UsageError:
        return []


def choose(
    graph: FlowGraph,
    spread: float | None,
    vary: Sequence[str] | None,
    hold: Sequence[str],
    spreads: bool = True,
) -> tuple[dict[str, Prior], list[str]]:
    """The priors of the parameters that vary, and notes on those that do not.

    `spreads` says whether the command has --spread to suggest.
    """
    if spread is not None and not 0 < spread <= 1:
        raise UsageError(f"`spread` must be above 0 and at most 1 (0.2 means ±20%), not {spread:g}")
    held, priors = _named(graph, hold), {}
    left = {"the length of an index": list(graph.sizes)} if graph.sizes and vary is None else {}
    for name in graph.parameter if vary is None else _named(graph, vary):
        parameter = graph.parameter[name]
        if name in held and (vary is None or spread is None):
            found: Prior | str = "held at the value given"
        else:
            found = prior_of(graph, parameter, None if name in held else parameter.distribution, spread)
        if isinstance(found, Prior):
            priors[name] = found
        elif vary is not None:
            hint = "; give a spread, such as --spread 0.2" if spread is None and not parameter.derived else ""
            if hint and not spreads:
                declare = f"; declare one, as in `{stem(name)} = ... ~ uniform(LOW, HIGH)`"
                hint = "" if parameter.distribution else declare
            raise UsageError(f"can't vary `{name}` ({found}){hint}")
        elif not parameter.derived or name in held:
            left.setdefault(found, []).append(name)
    notes = [f"Not varied ({why}): {listed(names)}." for why, names in left.items()]
    if not priors:
        raise UsageError(
            "there is nothing to vary: declare a distribution, as in `beta = 0.3 ~ uniform(0.2, 0.4)`, "
            "or use --spread 0.2 to vary each by ±20%" + "".join(f"\n{each}" for each in notes)
        )
    if cut := [f"{name} ({100 * each.lost:.2g}%)" for name, each in priors.items() if each.lost > 1e-4]:
        notes.append(
            f"Truncated, to stay in range and keep rates from being negative (share cut off): {listed(cut)}."
        )
    return priors, notes


def listed(names: Collection[str]) -> str:
    return collapse.listed(list(names), 12)


def latin_hypercube(priors: Mapping[str, Prior], samples: int, seed: int) -> dict[str, Array]:
    """McKay, Beckman and Conover (1979). Columns are independent, so each is made alone, to save memory."""
    streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(len(priors)))
    return {
        name: prior.quantile(qmc.LatinHypercube(1, seed=stream).random(samples)[:, 0])
        for (name, prior), stream in zip(priors.items(), streams, strict=True)
    }


def _named(graph: FlowGraph, texts: Sequence[str]) -> list[str]:
    found: set[str] = set()
    for text in texts:
        if not (meant := parameters_meant(graph, text)):
            raise unknown("parameter", text, graph.parameter)
        found.update(meant)
    return [each for each in graph.parameter if each in found]


def prior_of(
    graph: FlowGraph, parameter: Parameter, declared: Distribution | None, spread: float | None
) -> Prior | str:
    """The prior, or why there is none."""
    value = graph.parameter_values[parameter.name] / parameter.scale
    if declared:
        distribution = declared
    elif parameter.derived:
        return "it follows from other parameters"
    elif spread is None:
        return "no distribution is declared"
    elif value == 0:
        return "a share of 0 is 0"
    else:
        distribution = Distribution("uniform", (value - spread * abs(value), value + spread * abs(value)))
    law = law_of(distribution)
    low, high = map(float, law.support())
    if parameter.bounds:
        least, most = (each / parameter.scale for each in parameter.bounds)
        low, high = max(low, least), min(high, most)
    # Rates and durations are not negative, though a sum such as `mu + d` would hide it from the checks.
    timed = bool(parameter.unit) and value > 0 and distribution.kind == "normal" and not parameter.bounds
    if low < 0 <= value and (timed or _refused(graph, parameter.name, -_NUDGE * (value or 1))):
        low = 0.0
    if value <= 1 < high and _refused(graph, parameter.name, 1 + _NUDGE):
        high = high if _refused(graph, parameter.name, 1 - _NUDGE) else 1.0  # a share, used as `1 - p`
    kept = float(law.cdf(high) - law.cdf(low))
    if kept > 1e-9:
        return Prior(distribution, low, high, parameter.unit, declared is not None, 1 - kept)
    if declared:
        raise UsageError(f"the distribution of `{parameter.name}` lies outside the values that it may take")
    return "its range leaves no room"


def _refused(graph: FlowGraph, name: str, value: float) -> bool:
    try:
        with_values(graph, {name: value})
    except UsageError:
        return True
    return False


def law_of(distribution: Distribution) -> Any:
    first, second, *_ = distribution.arguments
    width = distribution.arguments[-1] - first
    match distribution.kind:
        case "uniform":
            return stats.uniform(first, width)
        case "triangular":
            return stats.triang((second - first) / width, first, width)
        case "normal":
            return stats.norm(first, second)
        case "lognormal":
            return stats.lognorm(second, scale=math.exp(min(first, 709)))
