"""Estimates, likelihoods and intervals, against SciPy alone and against known truth."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import syndemic

FLU = Path(__file__).parents[3] / "shared" / "data" / "flu_boarding_school_1978.csv"
DAYS = np.arange(1.0, 21)
SIR = syndemic.load("sir")


def sir(beta, gamma):
    def slope(y, _):
        return -beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - gamma * y[1]

    s, i = integrate.odeint(slope, [990, 10], [0, *DAYS], rtol=1e-11, atol=1e-11).T
    return np.array([i[1:], -np.diff(s)])


def noisy(likelihood, mean, random):
    if likelihood == "normal":
        return mean + random.normal(0, 0.05 * mean.mean(), mean.shape)
    return random.poisson(mean) if likelihood == "poisson" else random.negative_binomial(8, 8 / (8 + mean))


def log_likelihood(likelihood, y, mean, noise):
    if likelihood == "normal":
        return stats.norm.logpdf(y, mean, noise[:, None]).sum()
    if likelihood == "poisson":
        return stats.poisson.logpmf(y, mean).sum()
    return stats.nbinom.logpmf(y, noise[:, None], noise[:, None] / (noise[:, None] + mean)).sum()


@pytest.mark.parametrize("likelihood", ["normal", "poisson", "negbin"])
def test_estimates_likelihood_and_intervals_agree_with_scipy(likelihood):
    y = np.array([noisy(likelihood, each, np.random.default_rng(3)) for each in sir(0.7, 0.2)])
    data, match = {"t": DAYS, "ill": y[0], "new": y[1]}, {"I": "ill", "infection": "new"}
    fit = SIR.fit(data, ["beta", "gamma"], match, time="t", likelihood=likelihood, starts=4)

    def cost(logs):
        values = np.exp(logs)
        return -2 * log_likelihood(likelihood, y, sir(*values[:2]), values[2:])

    def least(function, start):
        return optimize.minimize(
            function, start, method="SLSQP", bounds=[(x - 1, x + 4) for x in start], jac="3-point", tol=1e-9
        )

    start = np.log([0.7, 0.2] if likelihood == "poisson" else [0.7, 0.2, 6, 6])
    best = least(cost, start)
    assert list(fit.values.values()) == pytest.approx(np.exp(best.x[:2]), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun / 2, abs=1e-5)
    assert fit.aic == pytest.approx(best.fun + 2 * len(start), abs=1e-4)
    rise = 40 * np.log1p(stats.f.ppf(0.95, 1, 37) / 37) if likelihood == "normal" else stats.chi2.ppf(0.95, 1)
    beta = least(lambda x: cost([np.log(fit.estimates["beta"].low), *x]), best.x[1:])
    r0 = least(lambda x: cost([np.log(fit.R0.high) + x[0], *x]), best.x[1:])
    assert [beta.fun - best.fun, r0.fun - best.fun] == pytest.approx([rise, rise], abs=0.02)


@pytest.mark.skipif(not FLU.exists(), reason="the influenza data are not part of the project")
@pytest.mark.parametrize("clock", [["day"], ["date", "--origin", "1978-01-21"]])
def test_influenza_in_a_boarding_school(command, clock):
    model = ("sir", FLU, "--set", "S=762", "--set", "I=1", "--estimate", "beta,gamma")
    status, out, _ = command("fit", *model, "--match", "I=in_bed", "--json", "--time", *clock)
    found = json.loads(out)["estimates"]
    assert status == 0
    assert [found["beta"]["value"], found["gamma"]["value"]] == pytest.approx([1.66923, 0.44345], abs=5e-6)


def coinfection(likelihood, seed, estimate=("delta_T", "delta_H", "gamma")):
    model = syndemic.load("tb_hiv_vertical")
    run, random = model.run(until=3, points=21), np.random.default_rng(seed)
    data = {name: noisy(likelihood, run[name][1:], random) for name in ("I", "J_2")} | {"t": run.t[1:]}
    return model, model.fit(
        data, estimate, {"I": "I", "J_2": "J_2"}, time="t", likelihood=likelihood, starts=2
    )


def covered(likelihood, seed):
    model, fit = coinfection(likelihood, seed)
    truth = model.parameters | {name: each.value for name, each in model.r0().items()}
    found = fit.estimates | fit.pathogens
    return {name: (e.low or 0) <= truth[name] <= (e.high or np.inf) for name, e in found.items()}


def test_intervals_cover_the_truth_in_a_coinfection_model():
    hits = [hit for seed in range(12) for hit in covered("poisson", seed).values()]
    assert 0.85 <= np.mean(hits) < 1


def test_a_product_is_named_and_its_factors_get_no_number():
    model, fit = coinfection("poisson", 0, ["delta_T", "C_T", "gamma"])
    _, plain = coinfection("poisson", 0, ["C_T", "gamma"])
    assert fit.confounded == (("delta_T", "C_T"),)
    for name in fit.confounded[0]:
        assert fit.to_dict()["estimates"][name] == {
            "value": None,
            "low": None,
            "high": None,
            "status": "undetermined",
        }
    product, contacts = fit.combinations["delta_T * C_T"], plain.estimates["C_T"]
    assert [product.low, product.high] == pytest.approx([0.2 * contacts.low, 0.2 * contacts.high], rel=1e-3)
    assert [fit.R0.low, fit.R0.high, fit.aic] == pytest.approx(
        [plain.R0.low, plain.R0.high, plain.aic], rel=1e-3
    )
    assert fit.pathogens["hiv"].status == "fixed"
    assert fit.pathogens["hiv"].value == pytest.approx(model.r0()["hiv"].value)


DECAY = """
time day
compartments { A = 100, B, C }
parameters { a = 1 per week, b = 0.1 per day in [0, 1], c = 0.3 per day }
flows { A -> B at a; A -> at b; B -> C at c }
"""


def decay(estimate, rate, text=DECAY):
    y = 100 * np.exp(-rate * DAYS) + np.random.default_rng(0).normal(0, 1, len(DAYS))
    return syndemic.parse(text).fit({"t": DAYS, "y": y}, estimate, {"A": "y"}, time="t", starts=3)


def test_a_sum_is_named_and_so_is_what_the_data_say_nothing_of():
    fit = decay(["a", "b", "c"], 0.2)
    assert fit.combinations["a + b"].low < 0.2 < fit.combinations["a + b"].high
    assert [each.value for each in fit.estimates.values()] == [None] * 3
    assert "The data say nothing of `c`." in fit.notes


def test_an_interval_that_reaches_a_bound_is_open():
    found = decay(["b"], 0.12).estimates["b"]  # `a` alone is already too fast
    assert (found.low, found.status) == (None, "open")
    assert found.value == pytest.approx(0, abs=1e-6)
    assert 0 < found.high < 0.05


def test_a_rate_too_fast_to_see_has_only_a_lower_limit():
    found = decay(["a"], 50).estimates["a"]
    assert found.high is None
    assert 2 < found.low < 6


def test_the_scenario_reproduces_the_fit_in_declared_units():
    y = 80 * np.exp(-0.3 * DAYS) + np.random.default_rng(0).normal(0, 1, len(DAYS))
    fit = syndemic.parse(DECAY).set(b=0.05).fit({"t": DAYS, "y": y}, ["a", "A"], {"A": "y"}, time="t")
    assert fit.values["a"] == pytest.approx(7 * fit.estimates["a"].value)
    run = syndemic.parse(DECAY + fit.scenario).scenario("fitted").run(until=20, points=21)
    assert run["A"][1:] == pytest.approx(fit.series[0]["fitted"], rel=1e-5)


def test_a_poor_guess_and_data_without_noise():
    fit = SIR.set(beta=30, gamma=0.002).fit(
        {"t": DAYS, "y": sir(0.7, 0.2)[0]}, ["beta", "gamma"], {"I": "y"}, time="t"
    )
    assert [each.value for each in fit.estimates.values()] == pytest.approx([0.7, 0.2], rel=1e-6)
    assert fit.R0.low < 3.5 < fit.R0.high


def test_failed_runs_are_reported():
    fit = decay(["a"], 0.2, DECAY.replace("A = 100, B,", "A = 100, B = 1 - a / c,"))
    assert any("runs failed" in each for each in fit.notes)


@pytest.mark.parametrize("ill", [[12, 17, 20, 27, 33], [10, 12, 17, 25, 40]])
def test_early_growth_sets_no_upper_limit_on_r0(ill):
    data = {"t": DAYS[:5], "y": ill}
    fit = SIR.fit(data, ["beta", "gamma"], {"I": "y"}, time="t", likelihood="poisson", starts=3)
    assert (fit.R0.value, fit.R0.high) == (None, None)
    assert 1 < fit.R0.low < 2
    assert not any("converge" in each for each in fit.notes)


def test_a_profile_gives_up_where_its_searches_keep_failing(monkeypatch):
    from syndemic.studies.fit import profile

    searches, descend = [], profile.descend

    def unsettled(*args):
        searches.append(replace(descend(*args), converged=False))
        return searches[-1]

    monkeypatch.setattr(profile, "descend", unsettled)
    monkeypatch.setattr(profile, "_MOST_UNSETTLED", 3)
    model = syndemic.parse("compartments { X = 50 }\nparameters { k = 0.3 }\nflows { X -> at k }")
    found = model.fit({"t": [1, 2, 3], "y": [41, 24, 22]}, "k", {"X": "y"}, time="t", starts=1)
    assert len(searches) == 2 * 4
    assert "did not converge at its upper end" in str(found)
