"""A batch of models gives what each gives alone, whichever command asks."""

import numpy as np
import pytest

import syndemic
from syndemic.analysis.equilibria import residents
from syndemic.analysis.numerics.settle import solve_each
from syndemic.analysis.r0 import next_generation
from syndemic.passes.build import expression
from syndemic.studies.answers import snapshots
from syndemic.studies.answers.evaluator import Answers

pytestmark = pytest.mark.filterwarnings("ignore::syndemic.SyndemicWarning")

# Treatment that saturates, with some cases always imported, gives a low and a high stable state.
TWO_STABLE = """
compartments N { S = 990, I = 10 }
parameters { beta = 0.5, cure = 1, half = 20, seed = 0.001 }
force lambda of x = beta * I / N + seed
flows {
  S -> I at lambda
  I -> S at 0.1 + cure / (1 + I / half)
}
"""
BALANCED = """
compartments N { S = 990, I = 10 }
parameters { b = 0.02, mu = 0.02, beta = 0.5, gamma = 0.1 }
force lambda of x = beta * I / N
flows {
  -> S total b * N
  N -> at mu
  S -> I at lambda
  I -> S at gamma
}
"""
SHARES = """
compartments { I = 10 }
parameters { N = 1000, beta = 0.5, gamma = 0.1 }
equations { I' = beta * I * (N - I) / N - gamma * I }
"""


def one_by_one(model, vary, text):
    def value(point):
        graph = model.set(dict(zip(vary, point, strict=True)))._graph
        try:
            return Answers.of(graph).number(expression(graph, text))
        except syndemic.AnalysisError:
            return np.nan

    points = np.stack(np.meshgrid(*vary.values(), indexing="ij"), axis=-1)
    return np.apply_along_axis(value, -1, points)


@pytest.mark.parametrize(
    ("source", "vary", "text"),
    [
        ("hiv_tb", {"c_1": [0, 0.5, 2, 9], "delta": [0, 0.4, 0.8, 1]}, "invasion(tb, hiv)"),
        (
            "tb_reinfection",
            {"beta": [2, 5, 6, 8, 12], "p": [0, 0.2, 0.4, 1]},
            "equilibrium(carriers(tb), tb)",
        ),
        (TWO_STABLE, {"beta": [0.1, 0.3, 0.5, 1.5], "cure": [0, 1, 2, 30]}, "equilibrium(I, x)"),
        (BALANCED, {"b": [0.01, 0.02, 0.03], "mu": [0.01, 0.02, 0.03]}, "equilibrium(I, x)"),
    ],
    ids=["the resident disappears", "backward bifurcation", "two stable states", "a total by chance"],
)
def test_neighbours_find_what_the_full_search_does(source, vary, text, monkeypatch):
    model = syndemic.parse(source) if "{" in source else syndemic.load(source)
    expected = one_by_one(model, vary, text)
    assert 0 < np.isnan(expected).sum() < expected.size
    monkeypatch.setattr(residents, "_ALL_STARTS", 2 * expected.size)  # so that neighbours must help
    monkeypatch.setattr(snapshots, "with_just", None)
    assert model.sweep(vary, text)[text] == pytest.approx(expected, rel=1e-10, nan_ok=True)


def test_each_point_has_its_own_conserved_total_and_a_threshold_has_no_resident():
    size, beta = np.array([100, 1e3, 1e7]), np.array([0.05, 0.1, 0.1001, 2])
    found = syndemic.parse(SHARES).sweep({"N": size, "beta": beta}, "equilibrium(I, I)")["equilibrium(I, I)"]
    expected = np.outer(size, np.where(beta > 0.1, 1 - 0.1 / beta, np.nan))
    assert found == pytest.approx(expected, rel=1e-9, nan_ok=True)


def test_a_resident_may_feel_no_parameter():
    model = syndemic.parse(
        "compartments N { S = 9, I = 1 }\nparameters { k = 1 }\nforce f of x = 2*I/N\n"
        "flows { S -> I at f\n I -> S at 1 }"
    )
    assert model.sweep({"k": [1, 2]}, "equilibrium(k*I, x)")["equilibrium(k*I, x)"] == pytest.approx([5, 10])


def test_the_cores_change_no_byte():
    model, vary = syndemic.load("hiv_tb"), {"c_1": np.linspace(0, 9, 36), "d_a": np.linspace(0.2, 0.6, 30)}
    one, three = (model.sweep(vary, "invasion(tb, hiv)", workers=each) for each in (1, 3))
    assert one["invasion(tb, hiv)"].tobytes() == three["invasion(tb, hiv)"].tobytes()


def test_a_wrong_invasion_number_in_a_batch_is_not_given(monkeypatch):
    model, vary = syndemic.load("hiv_tb").set(c_2=35), {"c_1": [8, 9]}
    right = model.sweep(vary, "invasion(tb, hiv)")["invasion(tb, hiv)"]
    assert (right > 1).all()
    monkeypatch.setattr(next_generation, "spectral_radii", lambda *given: np.full(given[-1], 0.5))
    assert model.sweep(vary, "invasion(tb, hiv)")["invasion(tb, hiv)"] == pytest.approx(right, rel=1e-12)


@pytest.mark.parametrize("text", ["final(R)", "peak(I)", "peak_time(I)", "peak(min(I, 0.3 * S))"])
def test_a_sweep_to_rest_agrees_with_an_expect_line(text):
    model, vary = syndemic.load("sir"), {"beta": [0.4, 3]}
    found = model.sweep(vary, text, until="rest")[text]
    assert found == pytest.approx(one_by_one(model, vary, text), rel=1e-8)


def test_a_peak_at_a_corner_is_not_rounded_off():
    model = syndemic.parse("compartments { A = 0 }\nparameters { k = 1 }\nflows { -> A total k }")
    found = model.sweep({"k": [0.3, 0.7]}, "peak(min(A, 10 - A))")["peak(min(A, 10 - A))"]
    assert found == pytest.approx(5, abs=1e-4)


def test_a_singular_matrix_spoils_no_other():
    found = solve_each(np.array([2 * np.eye(2), np.ones((2, 2))]), np.array([[2.0, 1], [4, 1]]))
    assert found == pytest.approx(np.array([[1, np.nan], [2, np.nan]]), nan_ok=True)


def test_a_run_that_gives_no_number_says_so():
    model = syndemic.parse(SHARES + "expect value(log(I - N), 1) > 0")
    assert "from the run is not a finite number" in str(model.test())
