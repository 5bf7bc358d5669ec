"""Stays of fixed length from which nobody is lost, and numbers that a delay takes away."""

import math

import pytest
from pytest import approx
from scipy.optimize import brentq

import syndemic

TWO = """compartments N {{ S = 0.9, I = 0.1, R = {} }}
parameters {{ b = 2, v = 0.05, short = 3, long = 10 }}
flows {{
  S -> I at b * I; recovery: I -> R at 1; vaccination: S -> R at v
  R -> S total if t < short then 0 else recovery(t - short)
  R -> S total vaccination(t - long)
}}"""


def test_two_stays_in_one_class_settle_where_a_run_does():
    model = syndemic.parse(TWO.format(0.45))  # as ten days of vaccination have left it
    assert model.r0().value == approx(2 * 1.45 / 1.5)
    found, run = model.equilibria(), model.run(300, 2)
    assert found[1].stable
    assert found[1].state == approx({"S": 0.5, "I": 0.175, "R": 0.775})
    assert found[1].state == approx({each: run[each][-1] for each in "SIR"}, rel=1e-5)
    assert not any("would have put" in each for each in found.notes)
    assert any("would have put 0.45" in each for each in syndemic.parse(TWO.format(0)).equilibria().notes)


def test_two_infectious_periods_in_one_class_are_averaged():
    model = syndemic.parse("""compartments N { S = 999, I = 1, R }
parameters { p = 0.25, short = 2, long = 8 }
flows {
  mild: S -> I at (1 - p) * 0.4 * I / N; severe: S -> I at p * 0.4 * I / N
  I -> R total mild(t - short)
  I -> R total severe(t - long)
}""")
    assert model.r0().value == approx(0.4 * (0.75 * 2 + 0.25 * 8))


def test_a_state_whose_delayed_equations_have_no_slope_but_zero_is_stable():
    model = syndemic.parse("""compartments N { S = 500, I = 500 }
flows { infection: S -> I at 0.4 * I / N; I -> S total infection(t - 5) }""")
    endemic = model.equilibria()[1]
    assert (endemic.state["I"], endemic.stable) == (approx(500), True)
    assert "no slope" not in str(model.equilibria())


@pytest.mark.slow
def test_a_threshold_names_where_the_delay_leaves_no_r0():
    model = syndemic.parse("""compartments N { S = 3, I = 0.1 }
parameters { T = 1 }
flows { -> S total 20 * N(t - T) * exp(-N(t - T)); S -> I at 4 * I / N; I -> S at 1; N -> at 1 }""")
    slope = math.log(20) - 1
    lost = brentq(lambda delay: math.cos(delay * math.sqrt(slope**2 - 1)) + 1 / slope, 0.5, 1.5)
    text = " ".join(str(model.threshold("T", start=1, stop=2)).split())
    assert f"From T = {lost:.7g} to 2 there is no R0" in text
    assert "with the delay, the disease-free state is unstable" in text
