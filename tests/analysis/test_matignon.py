"""Stability at a fractional order, against NumPy's eigenvalues and long runs."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import syndemic

SIRWS = """caputo alpha
compartments N { S = 0.06, I = 0.001, R = 0.8, W = 0.139 }
parameters { alpha = 0.95, beta = 260, nu = 5 }
force lambda of flu = beta * I
flows {
  -> S total 0.0125; N -> at 0.0125
  S -> I at lambda; I -> R at 17; R -> W at 0.2; W -> S at 0.2; W -> R at nu * lambda
}
"""


def critical_order(nu=5):
    def rates(x):
        s, i, r, w = x
        gains = [0.0125 + 0.2 * w, 260 * s * i, 17 * i + nu * 260 * i * w, 0.2 * r]
        return gains - x * (0.0125 + np.array([260 * i, 17, 0.2, 0.2 + nu * 260 * i]))

    state = fsolve(rates, [0.0654, 0.0016, 0.857, 0.076], xtol=1e-12)
    slopes = np.array([rates(state + step).imag / 1e-30 for step in 1e-30j * np.eye(4)])
    return 2 * np.abs(np.angle(np.linalg.eigvals(slopes))).min() / np.pi


@pytest.mark.parametrize(("shift", "stable"), [(-0.008, True), (0.008, False)])
def test_the_verdict_is_what_a_long_run_does(shift, stable):
    model = syndemic.parse(SIRWS).set(alpha=critical_order() + shift)
    healthy, endemic = model.equilibria()
    assert (healthy.stable, healthy.critical_order, endemic.stable) == (False, 0, stable)
    assert endemic.eigenvalues[0].real > 0
    assert endemic.critical_order == pytest.approx(critical_order(), rel=1e-8)
    run = model.set(endemic.state | {"I": 1.01 * endemic.state["I"]}).run(60, 601, rtol=1e-5)
    growth = np.ptp(run["I"][-50:]) / np.ptp(run["I"][:50])
    assert growth < 0.3 if stable else growth > 3


def test_hopf_points_lie_where_the_order_is_critical():
    model = syndemic.parse(SIRWS)
    (point,) = model.bifurcation("alpha", 0.5, 1).hopf
    assert point.value == pytest.approx(critical_order(), rel=1e-7)
    run = model.set(point.state | {"alpha": point.value, "I": 1.001 * point.state["I"]}).run(
        30, 30001, rtol=1e-5
    )
    tops = run.t[1:-1][np.diff(np.sign(np.diff(run["I"]))) < 0]
    assert np.diff(tops)[-5:].mean() == pytest.approx(point.period, rel=1e-3)
    moved = model.set(alpha=0.99).bifurcation("nu", 2, 8).hopf
    assert moved
    assert [critical_order(each.value) for each in moved] == pytest.approx([0.99] * len(moved), rel=1e-7)
    assert not model.set(alpha=0.8).bifurcation("nu", 2, 8).hopf


def test_residents_are_judged_at_their_own_order():
    other = "compartments { X = 1, Y = 0.01 }\nforce f of other = 2 * Y\nflows { X -> Y at f; Y -> X at 1 }"
    model = syndemic.parse(SIRWS + other)
    for alpha, stable in ((0.95, True), (1, False)):
        (found,) = (
            each
            for each in model.set(alpha=alpha).invasion().to_dict()["invasions"]
            if each["invader"] == "other"
        )
        assert found["resident_stable"] is stable


def test_no_proof_for_ordinary_derivatives_is_claimed():
    found = syndemic.parse(SIRWS).set(beta=10).stability()
    assert (found.stable, found.verdict) == (True, "undecided")
    assert found.to_dict()["local"]["critical_order"] == 2
    assert "D^alpha N" in str(found)


def test_growth_is_the_rate_of_a_small_outbreak():
    model = syndemic.parse(SIRWS).set(alpha=0.6, beta=19, S=1, I=1e-16, R=0, W=0)
    early, late = model.run(times=[5, 6], rtol=1e-5, atol=1e-24)["I"]
    assert model.r0()["flu"].growth == pytest.approx(np.log(late / early), rel=1e-5)
    assert model.set(beta=10).r0()["flu"].growth is None


def test_the_equations_show_the_derivative():
    odes = syndemic.parse(SIRWS).odes()
    assert str(odes).startswith("D^alpha S = ")
    assert str(odes).count("time^(-alpha)") == 1
    assert r"{}^{C}D_t^{\alpha} S" in odes.to_latex()
    assert odes.to_dict()["order"] == "alpha"


@pytest.mark.parametrize(("order", "stable"), [(0.6, True), (0.95, False)])
def test_nothing_is_said_of_other_orders_where_rates_hold_the_order(order, stable):
    """R0 is b^a / (g^a + mu^a), which passes 1 near a = 0.696."""
    model = syndemic.parse(
        "caputo a\ncompartments N { S = 0.99, I = 0.01, R }\nparameters { a = 0.6, b = 0.15^a, mu = 0.02 }\n"
        "flows { -> S total mu^a; S -> I at b * I; I -> R at 0.1^a; N -> at mu^a }"
    ).set(a=order)
    local, states = model.stability(), model.equilibria()
    assert (local.stable, local.to_dict()["local"]["critical_order"]) == (stable, None)
    assert {each.critical_order for each in states} == {None}
    assert "every order" not in " ".join(f"{local} {states}".split())


@pytest.mark.filterwarnings("ignore")
def test_hosts_that_cycle_at_order_1_have_an_r0_below_their_critical_order():
    model = syndemic.parse("""caputo alpha
compartments { x = 1, y = 0.5, z = 0.01 }
parameters { alpha = 0.7, b = 0.5 }
force lambda of pox = b * z
flows {
  -> x total x; x -> at x / 5 + y / (1 + x); -> y total x * y / (1 + x)
  y -> at 0.5; y -> z at lambda; z -> at 1
}""")
    critical = 2 * np.angle(np.roots([1, -0.2, 0.2])).max() / np.pi  # at x = 1, y = 1.6
    below = model.set(alpha=critical - 1e-4)
    assert (below.r0().value, below.stability().stable) == (pytest.approx(0.8), True)
    with pytest.raises(syndemic.AnalysisError, match=r"unstable even without infection.*Matignon"):
        model.set(alpha=critical + 1e-4).r0()
    assert f"From alpha = {critical:.7g} to 0.9 there is no R0" in str(
        model.threshold("alpha", start=0.8, stop=0.9)
    )
