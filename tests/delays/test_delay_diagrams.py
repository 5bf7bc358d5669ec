"""What bifurcation diagrams, flow diagrams and formulas show of models with delays."""

import math
import re
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

import syndemic
from syndemic.analysis.bifurcation import diagram

MATURING = """compartments N { S = 100, I = 1 }
parameters { p = 8, tau = 2 }
flows {
  -> S total p * exp(-0.1 * tau) * N(t - tau) * exp(-0.01 * N(t - tau))
  S -> I at 0.6 * I / N; I -> S at 0.1; N -> at 0.2
}"""
SEIRS = """compartments N { S = 990, E, I = 10, R }
parameters { beta = 0.6, g = 0.2, b = 0.002, w = 4, tau = 50 }
let inc = beta * S * I / N
let on = if t < w then 0 else inc(t - w) * exp(-b * w)
let wane = if t < tau then 0 else g * I(t - tau) * exp(-b * tau)
equations {
  S' = b * N - b * S - inc + wane; E' = inc - on - b * E
  I' = on - (b + g) * I; R' = g * I - wane - b * R
}"""


@pytest.fixture(autouse=True)
def one_search(monkeypatch):
    monkeypatch.setattr(diagram, "_seed_values", lambda *_: [2.0])


@pytest.mark.slow
def test_a_window_far_narrower_than_a_step_is_found_on_each_branch():
    def gap(tau, p):
        slope = 0.2 * (math.log(p / 0.2) - 0.1 * tau - 1)
        return math.acos(-0.2 / slope) / math.sqrt(slope**2 - 0.04) - tau

    def nearest(p):
        return minimize_scalar(gap, bounds=(5, 12), args=(p,), method="bounded")

    p = brentq(lambda p: nearest(p).fun + 1e-4, 6, 8)
    ends = [brentq(gap, nearest(p).x, each, args=(p,)) for each in (5, 12)]
    assert ends[1] - ends[0] < 0.1
    found = syndemic.parse(MATURING).set(p=p).bifurcation("tau", 1, 25)
    for present in ((), ("I",)):
        assert [float(each.value) for each in found.hopf if each.present == present] == approx(ends)
    assert [each.stable for each in found.branches if each.present].count(False) == 1


@pytest.mark.slow
def test_the_disease_free_branch_reaches_the_delay_at_which_nobody_is_left():
    found = syndemic.parse(MATURING).bifurcation("tau", 20, 45)
    assert max(e.values.max() for e in found.branches if not e.present) == approx(10 * math.log(40))


def test_a_force_that_is_given_a_name_is_positive():
    text = str(syndemic.parse(SEIRS).equilibria())
    assert "lambda_star = b*k_1*(R0 - 1)/" in text
    assert "= -" not in text


def test_a_delay_behind_a_name_is_marked_on_its_arrow(tmp_path):
    syndemic.parse(SEIRS).diagram(tmp_path / "flows.dot")
    source = (tmp_path / "flows.dot").read_text(encoding="utf-8")
    assert set(re.findall(r"(\w+) -> (\w+) .*with delay", source)) == {("E", "I"), ("R", "S")}


def test_a_pair_that_splits_into_real_roots_is_still_unstable():
    """Lambert's W gives the roots of x = b - g*exp(-x*tau): they meet at b = 0.4233, right of zero."""
    model = syndemic.parse(
        "compartments N { S = 990, I = 10 }\nparameters { b = 0.2, g = 0.5, tau = 4 }\n"
        "equations { S' = -b*S*I/N + g*I(t-tau); I' = b*S*I/N - g*I(t-tau) }"
    )
    assert all(b + lambertw(-2 * np.exp(-4 * b)).real / 4 > 0 for b in np.linspace(0.05, 1, 20))
    found = model.bifurcation("b", 0.05, 1)
    assert {each.stable for each in found.branches if not each.present} == {False}
    assert "and are stable" not in str(found)


def test_every_command_says_when_residents_do_not_settle():
    model = syndemic.parse("""
    compartments N { S = 0.85, I = 0.01, R = 0.14, J }
    parameters { b = 2, g = 1, w = 14, c = 3.6 }
    force l of one = b * I
    force k of two = c * J * S
    flows { S -> I at l; S -> J at k; J -> S at g; I -> R at g; R -> S total g * I(t - w) }
    expect invasion(two, one) < 1""")
    said = "residents do not settle"
    assert said in " ".join(str(model.test()).split())
    with warnings.catch_warnings(action="ignore"):
        notes = [" ".join(model.sweep({"w": w}, "invasion(two, one)").notes) for w in ([1, 2], [2, 14])]
    assert [said in each for each in notes] == [False, True]


def test_a_range_in_which_a_population_dies_out():
    """Cooke, van den Driessche and Zou's maturation model, which lasts while 80*exp(-T) > 1."""
    model = syndemic.parse(
        "compartments { X = 3 }\nparameters { T = 0.2 }\n"
        "equations { X' = 80*exp(-X(t - T))*X(t - T)*exp(-T) - X }"
    )
    ends = [max(each.values) for each in model.bifurcation("T", 0, 5).branches if each.curve]
    assert max(ends) == pytest.approx(np.log(80), abs=0.01)
