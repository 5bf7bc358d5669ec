"""The posterior of influenza in a boarding school, beside the same sampler over `solve_ivp`.

The same sampler and seed would ask `solve_ivp` for the same runs, and get the same effective draws. That is
slow, so a random share of those runs is timed. The peer's whole process is ours with those runs added.
"""

import json
import time
from unittest.mock import patch

import numpy as np
from bench_fit import DATA
from harness import WORK, heading, row, seconds, syndemic
from scipy.integrate import solve_ivp

from syndemic import load
from syndemic.studies.fit.posterior import entry

TIMED = 1000


def sampling() -> tuple[np.ndarray, float]:
    """The values that the sampler has run, and its seconds on one core, warm-up and diagnostics included."""
    runs, taken, real = [], [], entry.sample

    def watched(priors, log_likelihood, *rest):
        def recorded(points):
            runs.append(points.copy())
            return log_likelihood(points)

        start = time.perf_counter()
        chains = real(priors, recorded, *rest)
        taken.append(time.perf_counter() - start)
        runs[:] = [priors.values(np.vstack(runs))]
        return chains

    with patch.object(entry, "sample", watched):
        options = {"time": "day", "likelihood": "negbin", "method": "bayes", "workers": 1}
        load("sir").set(S=762, I=1).fit(DATA, ["beta", "gamma", "I"], {"I": "in_bed"}, **options)
    return runs[0], taken[0]


def peer_seconds(runs: np.ndarray, method: str) -> float:
    def slope(_: float, x: np.ndarray, beta: float, gamma: float, people: float) -> tuple[float, float]:
        infection = beta * x[0] * x[1] / people
        return -infection, infection - gamma * x[1]

    days, start = np.arange(1, 15), time.perf_counter()
    for beta, gamma, ill, _ in np.random.default_rng(0).permutation(runs)[:TIMED]:
        solve_ivp(
            slope, (0, 14), (762, ill), method, days, args=(beta, gamma, 762 + ill), rtol=1e-6, atol=1e-11
        )
    return (time.perf_counter() - start) * len(runs) / TIMED


def main() -> None:
    heading("Sampling a posterior")
    if not DATA.exists():
        row("Influenza in a boarding school", "skipped: the data are not part of the project")
        return
    model = ("sir", DATA, "--set", "S=762", "--set", "I=1", "--estimate", "beta,gamma,I")
    data = ("--match", "I=in_bed", "--time", "day", "--likelihood", "negbin")
    fit = syndemic(
        "fit", *model, *data, "--method", "bayes", "--draws", "draws.csv", "--json", "-o", "fit.json"
    )
    whole = min(seconds(fit, cold=True) for _ in range(3))
    found = json.loads((WORK / "fit.json").read_text(encoding="utf-8"))
    least = min(each["ess"] for each in (found["estimates"] | found["noise"]).values())
    met = found["converged"] and least >= 1000 and whole < 5
    measured = f"{whole:.2f} s, {least:.0f} effective draws or more of each"
    row("`fit --method bayes`, whole process, empty cache", measured, "1,000 in under 5 s", met)
    runs, alone = sampling()
    for method in ("RK45", "LSODA"):  # SciPy's default, and its quickest here
        solving = peer_seconds(runs, method)
        for what, ours, theirs in (
            ("the sampler", alone, solving),
            ("whole process", whole, whole + solving),
        ):
            measured = f"{least / ours:.0f} against {least / theirs:.0f}: {theirs / ours:.0f} times"
            row(
                f"Effective draws a second, {what}, against {method}",
                measured,
                "20 times",
                theirs >= 20 * ours,
            )


if __name__ == "__main__":
    main()
