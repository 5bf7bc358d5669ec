"""How often a posterior's 95% intervals hold the truth: `python tests/coverage_of_posteriors.py [SETS]`.

Each data set's true values are drawn from the priors, so a right sampler covers 95%. SciPy makes the data.
It takes about a second for each set.
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp

import syndemic

MODEL = """
time day
compartments N { S = 1000, I = seeded, R }
parameters {
  beta   = 0.8 per day ~ lognormal(-0.2, 0.3)
  period = 0.6 weeks   ~ uniform(0.4, 1)
  seeded = 5           ~ triangular(1, 4, 12)
}
flows {
  infection: S -> I at beta * I / N
  I -> R at 1 / period
}
"""
DAYS = np.arange(21.0)


def simulated(random):
    """The truth, in the model's unit, and daily cases. The dispersion has the prior that `fit` assumes."""
    beta, period, seeded = (
        random.lognormal(-0.2, 0.3),
        7 * random.uniform(0.4, 1),
        random.triangular(1, 4, 12),
    )
    k = random.lognormal(2.3, 2.3)

    def slope(_, x):
        infection = beta * x[0] * x[1] / (1000 + seeded)
        return -infection, infection - x[1] / period

    mean = -np.diff(solve_ivp(slope, (0, DAYS[-1]), (1000, seeded), t_eval=DAYS, rtol=1e-10, atol=1e-10).y[0])
    truth = {"beta": beta, "period": period, "seeded": seeded, "dispersion": k}
    return truth, random.negative_binomial(k, k / (k + mean))


def main(sets):
    model, random, held, converged = syndemic.parse(MODEL), np.random.default_rng(0), [], 0
    for seed in range(sets):
        truth, cases = simulated(random)
        options = {"time": "day", "likelihood": "negbin", "method": "bayes", "seed": seed, "workers": 1}
        fit = model.fit({"day": DAYS[1:], "cases": cases}, list(truth)[:3], {"infection": "cases"}, **options)
        found = fit.to_dict()
        ends = found["estimates"] | found["noise"]
        held.append([ends[name]["low"] <= value <= ends[name]["high"] for name, value in truth.items()])
        converged += fit.converged
    for name, share in zip(truth, np.mean(held, axis=0), strict=True):
        print(f"{name}: {share:.1%}")
    print(f"all: {np.mean(held):.1%}; {converged} of {sets} converged, and all are counted")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
