"""PRCC and Sobol indices against known answers."""

import math

import numpy as np
import pytest
from scipy import stats

import syndemic
from syndemic.studies.uncertainty.prcc import prcc

ISHIGAMI = "sin(x) + 7 * sin(y)^2 + 0.1 * z^4 * sin(x)"
PRODUCT = """
compartments N { S = 99, I = 1 }
parameters { a = 2 ~ uniform(1, 3), b = 1 ~ uniform(0.8, 1.2), g = 1 }
flows {
  S -> I at a * b * I / N
  I -> S at g
}
"""


@pytest.fixture(scope="module")
def cube():
    sides = ", ".join(f"{each} = 0 ~ uniform(-{math.pi}, {math.pi})" for each in "xyz")
    return syndemic.parse(f"compartments {{ A = 1 }}\nparameters {{ {sides} }}\nflows {{ A -> at 1 }}")


def uniform(rng, runs, names="abcde"):
    return {each: rng.random(runs) for each in names}


def test_prcc_is_the_correlation_of_residuals_with_ties_and_gaps():
    rng = np.random.default_rng(1)
    x = uniform(rng, 200)
    y = np.round(np.exp(x["a"]) - x["b"] ** 3 + 0.3 * rng.normal(size=200), 1)
    y[::7] = np.nan
    ranks = stats.rankdata(np.column_stack([*x.values(), y])[~np.isnan(y)], axis=0)
    found = prcc(x, y)
    for place, name in enumerate(x):
        others = np.column_stack([np.ones(len(ranks)), np.delete(ranks[:, :-1], place, axis=1)])
        pair = ranks[:, [place, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        assert found.values[name] == pytest.approx(np.corrcoef(left.T)[0, 1], abs=1e-10)


def test_one_parameter_that_fixes_the_rank_leaves_nothing_to_the_others():
    x = uniform(np.random.default_rng(2), 500, "abc")
    assert prcc(x, 1 / x["b"]).values == pytest.approx({"a": 0, "b": -1, "c": 0})


def test_intervals_cover_and_monotone_relations_seldom_raise_an_alarm():
    rng = np.random.default_rng(3)

    def trial(runs):
        x = uniform(rng, runs)
        return prcc(x, np.maximum(x["a"] * x["b"] / (0.2 + x["c"]) + 0.1 * x["d"], 0.15))

    truth, trials = trial(100_000), [trial(runs) for runs in (60, 200, 1000) * 100]
    assert not truth.not_monotone
    assert sum(bool(each.not_monotone) for each in trials) <= 3
    for name, value in truth.values.items():
        assert np.mean([each.intervals[name][0] < value < each.intervals[name][1] for each in trials]) > 0.88
    assert np.mean([each.intervals["e"][0] < 0 < each.intervals["e"][1] for each in trials]) < 0.99


def test_a_turn_is_found_beside_a_stronger_trend():
    x = uniform(np.random.default_rng(4), 500)
    assert prcc(x, 3 * x["a"] + 2 * (x["b"] - 0.6) ** 2).not_monotone == ("b",)


def test_ishigami_is_reported_as_not_monotone(cube):
    found = cube.uncertainty(ISHIGAMI, 2000)
    assert found.not_monotone[ISHIGAMI] == ["x", "y"]
    assert "not monotone in x, y" in str(found)


def test_sobol_indices_of_ishigami(cube):
    pytest.importorskip("SALib")
    x, y, xz = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    found = cube.uncertainty(ISHIGAMI, 4000, method="sobol")
    assert found.runs == 4096 * 5
    for kind, parts in {"first": (x, y, 0), "total": (x + xz, y, xz)}.items():
        for name, part in zip("xyz", parts, strict=True):
            low, high = found.intervals[ISHIGAMI][kind][name]
            assert found.sobol[ISHIGAMI][kind][name] == pytest.approx(part / (x + y + xz), abs=0.02)
            assert low < part / (x + y + xz) < high < low + 0.15


def test_sobol_indices_of_a_product_r0():
    pytest.importorskip("SALib")
    a, b = (2**2 / 12) / 2**2, 0.4**2 / 12  # squared coefficients of variation
    whole = a + b + a * b
    found = syndemic.parse(PRODUCT).uncertainty("R0", 1024, method="sobol")
    assert found.sobol["R0"]["first"] == pytest.approx({"a": a / whole, "b": b / whole}, abs=0.005)
    assert found.sobol["R0"]["total"] == pytest.approx({"a": 1 - b / whole, "b": 1 - a / whole}, abs=0.005)
    assert found.to_dict()["sd"]["R0"] == pytest.approx(2 * whole**0.5, rel=0.005)
    assert found.intervals == syndemic.parse(PRODUCT).uncertainty("R0", 1024, method="sobol").intervals


def test_runs_with_no_value_give_no_sobol_index(cube):
    pytest.importorskip("SALib")
    found = cube.uncertainty("sqrt(x + 3)", 256, method="sobol")
    assert all(map(math.isnan, found.sobol["sqrt(x + 3)"]["total"].values()))
    assert "would give wrong indices" in str(found)
