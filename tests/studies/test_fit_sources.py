"""Fits to several sources, their likelihoods and `of`, against SciPy alone."""

import csv
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import syndemic
from support import SHARED, needs_shared
from syndemic.cli import main
from syndemic.studies.fit.likelihood import KINDS

SIR = """
time day from "2024-01-01"
compartments N { S = 990, I = 10, R }
parameters { beta = 0.3, gamma = 0.1 }
flows { infection: S -> I at beta * I / N; I -> R at gamma }
"""
SOURCES = """
data clinic = csv("clinic.csv") where "town" = "Arden"
data survey = csv("survey.csv")
data sewage = csv("sewage.csv") time "sampled" to 30
fit beta, gamma {
  infection                   matches clinic["cases"]     as poisson
  R / N                       matches survey["positive"]  as binomial of survey["tested"]
  100 * level(infection) / N  matches sewage["load"]      as lognormal
}
"""
DAYS, SURVEYED, SAMPLED = np.arange(1, 41), np.array([10, 20, 35]), np.arange(2, 31, 4)
TESTED = np.array([80, 120, 200])


def solved(beta, gamma):
    def slope(y, _):
        return -beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - gamma * y[1]

    s, i = integrate.odeint(slope, [990, 10], np.arange(61), rtol=1e-10, atol=1e-10).T
    return -np.diff(s)[:40], (1 - (s + i) / 1000)[SURVEYED], (beta * s * i / 1e4)[SAMPLED], i[60]


_random, _true = np.random.default_rng(5), solved(0.5, 0.2)
CASES, POSITIVE = _random.poisson(_true[0]), _random.binomial(TESTED, _true[1])
LOAD = _true[2] * np.exp(_random.normal(0, 0.2, len(SAMPLED)))


def cost(beta, gamma):
    cases, share, load, _ = solved(beta, gamma)
    counted = np.where(CASES < 5, stats.poisson.logcdf(4, cases), stats.poisson.logpmf(CASES, cases))
    sigma = np.sqrt(np.mean(np.log(LOAD / load) ** 2))
    rest = (
        stats.binom.logpmf(POSITIVE, TESTED, share).sum() + stats.lognorm.logpdf(LOAD, sigma, 0, load).sum()
    )
    return -2 * (counted.sum() + rest)


def table(path, head, *columns):
    path.write_text("\n".join([head, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, start = tmp_path_factory.mktemp("sources"), np.datetime64("2024-01-01")
    cases = [each if each >= 5 else "<5" for each in CASES]
    towns = ["Arden"] * 40 + ["Brill"] * 40
    table(folder / "clinic.csv", "town,date,cases", towns, [*(start + DAYS - 1)] * 2, cases + [7] * 40)
    table(folder / "survey.csv", "date,positive,tested", start + SURVEYED, POSITIVE, TESTED)
    table(folder / "sewage.csv", "sampled,load", [*SAMPLED, 50], [*LOAD, 99])
    (folder / "m.epi").write_text(SIR + SOURCES)
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    return syndemic.load(folder / "m.epi").fit(of=["beta - gamma", 'value(I, "2024-03-01")', "R0"], starts=3)


def test_three_sources_with_censored_counts_agree_with_scipy(fit):
    best = optimize.minimize(lambda x: cost(*x), [0.5, 0.2], method="Nelder-Mead", tol=1e-7)
    assert list(fit.values.values()) == pytest.approx(best.x, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-best.fun / 2, abs=1e-5)
    assert fit.aic == pytest.approx(best.fun + 6, abs=1e-4)


def test_each_end_of_an_expression_lies_on_the_limit_of_its_profile(fit):
    limit = 51 * np.log1p(stats.f.ppf(0.95, 1, 49) / 49) - 2 * fit.log_likelihood
    growth, forecast, number = fit.expressions.values()
    assert number == fit.R0

    def least(function):
        return optimize.minimize_scalar(function, bounds=(0.15, 0.25), options={"xatol": 1e-5}).fun

    def beta_for(ill, gamma):
        return optimize.brentq(lambda beta: solved(beta, gamma)[3] - ill, 0.35, 0.9, xtol=1e-8)

    for end in (growth.low, growth.high):
        assert least(lambda gamma: cost(end + gamma, gamma)) == pytest.approx(limit, abs=0.02)  # noqa: B023
    for end in (forecast.low, forecast.high):
        assert least(lambda gamma: cost(beta_for(end, gamma), gamma)) == pytest.approx(limit, abs=0.02)  # noqa: B023


def test_the_result_shows_each_source(fit):
    clinic, survey, sewage = json.loads(json.dumps(fit.to_dict(), allow_nan=False))["series"]
    assert [(each["source"], each["likelihood"]) for each in (clinic, survey, sewage)] == [
        ("clinic", "poisson"),
        ("survey", "binomial"),
        ("sewage", "lognormal"),
    ]
    assert (survey["observed"], survey["trials"]) == (list(POSITIVE / TESTED), list(TESTED))
    assert clinic["censored"] == [[0, 4] if each < 5 else None for each in CASES]
    assert f"{(CASES < 5).sum()} censored" in " ".join(str(fit).split())
    assert [each.get_ylabel() for each in fit.plot().axes[::2]] == [
        "clinic: cases",
        "survey: positive, as a share",
        "sewage: load",
    ]


LAWS = {
    "normal": lambda mean: stats.norm(mean, 2.0),
    "lognormal": lambda mean: stats.lognorm(2.0, 0, mean),
    "poisson": stats.poisson,
    "negbin": lambda mean: stats.nbinom(2.0, 2 / (2 + mean)),
    "binomial": lambda mean: stats.binom(30, mean / 30),
}


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(("low", "high"), [(7, 7), (-np.inf, 4), (3, 9), (12, np.inf)])
def test_each_likelihood_has_the_chances_and_the_deviance_of_its_distribution(name, low, high):
    whole, means = 30 if name == "binomial" else 1, np.linspace(0.5, 25, 2000)
    errors = KINDS[name](np.array([7 / whole]), np.array([[low], [high]]) / whole, np.array([30.0]))
    law, noise = LAWS[name](means), 2.0 if errors.noise_name else np.inf
    if low == high:
        expected = law.logpmf(7) if errors.counts else law.logpdf(7)
    else:
        below = low - errors.counts
        expected = np.log(np.where(means < low, law.sf(below) - law.sf(high), law.cdf(high) - law.cdf(below)))
    assert errors.log_likelihood(means[:, None] / whole, noise) == pytest.approx(
        expected, rel=1e-8, abs=1e-10
    )
    residuals = errors.residuals(means[:, None] / whole, noise)[:, 0]
    assert np.ptp(residuals**2 + 2 * expected) < 1e-7
    assert (np.diff(residuals) <= 0).all()
    drawn = errors.draw(np.full((4000, 1), 7 / whole), noise, np.random.default_rng(0)) * whole
    assert np.mean(drawn <= 5.0001) == pytest.approx(LAWS[name](7.0).cdf(5), abs=0.03)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("n", [20, 110, 170]), ("n", [0.1, 0.55, 0.85]), ("n", ["10%", "55%", "85%"]), ("n (%)", [10, 55, 85])],
)
def test_a_binomial_column_holds_counts_shares_or_percentages(heading, cells):
    data, match = {"day": SURVEYED, heading: cells}, {"R / N": f"{heading} as binomial of 200"}
    (series,) = syndemic.parse(SIR).fit(data, "beta", match, starts=1).series
    assert series["observed"] == pytest.approx([0.1, 0.55, 0.85])


@pytest.mark.parametrize(
    ("output", "cells", "likelihood", "words"),
    [
        ("R / N", [1, 2, 3], "binomial", "needs the number examined"),
        ("R / N", [1, 2, 300], "binomial of 200", "line 3, column `n` is `300`, but a count must be"),
        ("R / N", [1.5, 20, 30], "binomial of 200", "percentages with `%`"),
        ("R / N", [1, 2, 3], "binomial of size", "line 2, column `size` is empty"),
        ("R", [20, 110, 170], "binomial of 200", "`R` must be a chance"),
        ("I", [4, 0, 3], "lognormal", "line 2, column `n` is `0`, but a log-normal value must be above 0"),
        ("I", [4, 1, 3], "poisson of 3", "only the binomial"),
    ],
)
def test_what_does_not_suit_a_likelihood_is_refused(output, cells, likelihood, words):
    data = {"day": SURVEYED, "n": cells, "size": [9, "", 9]}
    with pytest.raises(syndemic.UsageError, match=words):
        syndemic.parse(SIR).fit(data, "beta", {output: "n"}, likelihood=likelihood, starts=1)


def test_a_series_that_is_fitted_exactly_is_not_taken_for_certainty():
    data = {"day": [10, 20, 30], "ill": [100, 230, 60], "immune": [None, 500, None]}
    with warnings.catch_warnings(action="ignore"):
        fit = syndemic.parse(SIR).fit(
            data, ["beta", "gamma"], {"I": "ill as poisson", "R": "immune"}, starts=2
        )
    assert any("passes through every value of `immune`" in each for each in fit.notes)


def test_options_that_a_declared_fit_would_pass_over_are_refused(folder):
    model = syndemic.load(folder / "m.epi")
    for given, words in [({"likelihood": "negbin"}, "--likelihood"), ({"where": {"a": "b"}}, "--where")]:
        with pytest.raises(syndemic.UsageError, match=words):
            model.fit(**given)
    with pytest.raises(syndemic.UsageError, match="has no `fit`"):
        syndemic.parse(SIR).fit()


def test_a_model_runs_without_its_data_and_a_fit_says_what_is_missing(tmp_path):
    (tmp_path / "m.epi").write_text(SIR + SOURCES.replace("clinic.csv", "../clinic.csv"))
    model = syndemic.load(tmp_path / "m.epi")
    assert model.r0().value == pytest.approx(3)
    with pytest.raises(syndemic.ModelError, match="E601"):
        model.fit()


def test_a_combined_model_with_strata_matches_its_own_names(tmp_path):
    part = """index age = [young, old]
    compartments N[age] { S = 495, X = 5 }
    parameters { k_P[age] = 0.3 }
    force f_P[i in age] of P = k_P[i] * X / N
    flows { for i in age { S[i] -> X[i] at f_P[i] } }"""
    for each in "ab":
        (tmp_path / f"{each}.epi").write_text(part.replace("P", each).replace("X", each.upper()))
    (tmp_path / "m.epi").write_text(
        """combine a from "a.epi", b from "b.epi"
        data d = csv("d.csv")
        fit a.k_a, k_b[old] { sum(i in age: a.A[i]) matches d["a"]; b.B[old] matches d["b"] as lognormal }"""
    )
    model, times = syndemic.load(tmp_path / "m.epi"), [0, 4, 8, 12]

    def slope(y, _):
        return (
            np.array([0.5, 0.3, 0.2])
            * np.array([y[0], y[1:].sum(), y[1:].sum()])
            / 1000
            * ([1000, 500, 500] - y)
        )

    a, _, b = integrate.odeint(slope, [10, 5, 5], times)[1:].T
    table(tmp_path / "d.csv", "t,a,b", times[1:], a, b)
    found = model.fit(starts=1).values
    assert found == pytest.approx({"k_a[young]": 0.5, "k_a[old]": 0.5, "k_b[old]": 0.2}, rel=0.01)
    with pytest.raises(syndemic.UsageError, match="--only"):
        model.only("a").fit()


def test_the_command_needs_only_the_model_and_warns_once(tmp_path, capsys):
    table(tmp_path / "d.csv", "day,ill", [5, 10, 15], [30.5, 70, 150])
    (tmp_path / "m.epi").write_text(SIR + 'data d = csv("d.csv")\nfit beta { I matches d["ill"] as poisson }')
    for arguments, status in [(["--starts", "1"], 0), (["-o", str(tmp_path / "d.csv")], 2)]:
        with pytest.raises(SystemExit) as end:
            main(["fit", str(tmp_path / "m.epi"), *arguments])
        assert end.value.code == status
    assert "".join(capsys.readouterr()).count("is not all whole numbers") == 1


def test_r0_of_a_growing_population_is_the_same_in_a_batch():
    model = syndemic.parse(
        """compartments N { S = 990, I = 10 }
        parameters { beta = 2, b = 0.05, m = 1 }
        flows { -> S total b * N + max(m - 1, 0); S -> I at beta * I / N; I -> at 1; N -> at 0.02 }"""
    )
    with pytest.warns(syndemic.SyndemicWarning, match="grows without bound"):
        found = model.sweep({"b": [0.01, 0.07], "m": [1, 2], "I": [5]}, "R0", workers=1)["R0"].ravel()
    assert found == pytest.approx([2 / 1.02, 2 / 1.02, 2 / 1.02, np.nan], nan_ok=True)


def kenya(beta_t, b):
    """Incidence, HIV in TB and population from 1990 to 2013, with the other values of the fitted scenario."""

    def slope(y, t):
        s, h, a, i, hi, ai = y
        hiv = 0.097587 * (1 - 0.8941269 / (1 + np.exp((1992.96347 - t) / 2))) * 9 * (h + hi) / y.sum()
        tb, ill = 15 * beta_t * (i + hi + ai) / y.sum(), 0.72
        return -0.016667 * y + [
            b * y.sum() - (hiv + tb) * s + 0.7 * i,
            hiv * s - (0.095 + e * tb) * h + 0.05 * a + 0.7 * hi,
            0.095 * h - (0.45 + 3 * e * tb) * a + 0.7 * ai,
            tb * s - (0.5 * hiv + ill) * i,
            0.5 * hiv * i + e * tb * h - (0.19 + ill) * hi + 0.05 * ai,
            0.19 * hi + 3 * e * tb * a - (1.05 + ill) * ai,
        ]

    e, sick = 21.25018, np.array([94370.29, 0, 72911.98, 4000, 0])
    y = integrate.odeint(
        slope, [23.4e6 - sick.sum(), *sick], np.linspace(1990, 2014, 24 * 20 + 1), rtol=1e-10
    ).T
    n, with_hiv = y.sum(axis=0), e * (y[1] + 3 * y[2])
    rate = 15e5 * beta_t * y[3:].sum(axis=0) * (y[0] + with_hiv) / n**2
    yearly = [integrate.simpson(rate[start : start + 21], dx=1 / 20) for start in range(0, 24 * 20, 20)]
    return np.array([yearly, (100 * with_hiv / (y[0] + with_hiv))[10::20], n[10::20]])


@needs_shared
def test_hiv_and_tb_in_kenya_from_the_file_as_who_publishes_it(tmp_path):
    data = SHARED / "data" / "TB_Burden_Country.csv"
    text = Path(__file__).with_name("kenya.epi").read_text("utf-8")
    (tmp_path / "m.epi").write_text(text.replace(data.name, data.as_posix()), "utf-8")
    model = syndemic.load(tmp_path / "m.epi", allow_read=[data.parent]).scenario("fitted")
    fit = model.set(beta_t=0.033, b=0.045).fit(estimate=["beta_t", "b"], starts=1)
    with data.open(encoding="utf-8") as file:
        rows = [each for each in csv.DictReader(file) if each["Country or territory name"] == "Kenya"]
    seen = np.array([[float(row[each["column"]]) for row in rows] for each in fit.series])
    expected = kenya(**fit.values)
    sigma = np.sqrt(np.mean(np.log(seen / expected) ** 2, axis=1, keepdims=True))
    assert fit.values == pytest.approx({"beta_t": 0.03245954, "b": 0.04592238}, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(stats.lognorm.logpdf(seen, sigma, 0, expected).sum(), abs=1e-3)
    assert sigma.max() < 0.04
