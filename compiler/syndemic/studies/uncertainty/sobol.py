"""Sobol indices, by the design and estimators of Saltelli et al. (2010), Comput. Phys. Commun. 181, 259."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from syndemic.expr.tape import Array
from syndemic.extras import require
from syndemic.studies.priors import Prior
from syndemic.studies.uncertainty.influence import Influence
from syndemic_dsl.errors import AnalysisError

_PURPOSE = "the Sobol method"


class Sobol(NamedTuple):
    first: Influence
    total: Influence


def saltelli(priors: Mapping[str, Prior], samples: int, seed: int) -> dict[str, Array]:
    """Groups of runs: a point A, then A with each parameter in turn from a point B, then B."""
    sampler = require("SALib.sample.sobol", _PURPOSE)
    levels = sampler.sample(_problem(priors), samples, calc_second_order=False, seed=seed + 1)
    return {name: prior.quantile(levels[:, place]) for place, (name, prior) in enumerate(priors.items())}


def independent(values: Array, parameters: int) -> Array:
    """The first and last run of each group: a fair sample, which the runs between them only echo."""
    return values.reshape(-1, parameters + 2)[:, [0, -1]].ravel()


def sobol(names: Sequence[str], output: Array, seed: int) -> Sobol:
    if missing := int((~np.isfinite(output)).sum()):
        raise AnalysisError(
            f"{missing:,} of {len(output):,} runs gave no value, and the rest would give wrong indices; "
            "narrow the distributions"
        )
    samples = len(output) // (len(names) + 2)
    found = require("SALib.analyze.sobol", _PURPOSE).analyze(
        _problem(names),
        output / abs(output).max(),
        calc_second_order=False,
        num_resamples=min(200, max(30, 2_000_000 // samples)),  # all are in memory at once
        seed=seed + 1,  # SALib takes 0 for no seed
    )

    def influence(key: str) -> Influence:
        values, reach = (dict(zip(names, found[e].tolist(), strict=True)) for e in (key, f"{key}_conf"))
        return Influence(values, {name: (x - reach[name], x + reach[name]) for name, x in values.items()})

    return Sobol(influence("S1"), influence("ST"))


def _problem(names: Collection[str]) -> dict[str, Any]:
    return {"num_vars": len(names), "names": list(names), "bounds": [[0.0, 1.0]] * len(names)}
