"""Thresholds, equilibria and stability with delays, against papers' formulas, Lambert's W and runs."""

import cmath
import math
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

import syndemic
from syndemic.analysis.delays.roots import Linear

HUTCHINSON = """compartments { N = 50 }
parameters { r = 0.5, K = 100, tau = 2 }
equations { N' = r * N * (1 - N(t - tau) / K) }"""
LATENT = """compartments N { S = 9990, E, I = 10, R }
parameters { beta = 0.5, gamma = 0.2, mu = 0.02, tau = 4 }
flows {
  -> S total mu * N; N -> at mu; I -> R at gamma
  infection: S -> E at beta * I / N
  E -> I total if t < tau then 0 else exp(-mu * tau) * infection(t - tau)
}"""
IMMUNE = """compartments N { S = 990, I = 10, R }
parameters { beta = 0.5, gamma = 0.2, w = 20 }
let waning = if t < w then 0 else gamma * I(t - w)
equations { S' = waning - beta * S * I / N; I' = beta * S * I / N - gamma * I; R' = gamma * I - waning }"""
COOKE = """compartments { y = 0.1 }
parameters { b = 0.5, c = 0.2, T = 3 }
equations { y' = b * y(t - T) * (1 - y) - c * y }"""
VIRUS = """compartments { T = 1000, I, V = 0.001 }
parameters { s = 10, d = 0.01, k = 0.00005, m = 0.1, a = 0.5, p = 500, c = 23, tau = 1 }
equations {
  T' = s - d * T - k * T * V
  I' = k * exp(-m * tau) * T(t - tau) * V(t - tau) - a * I
  V' = p * I - c * V
}"""
FIXED = """compartments N { S = 990, E, I = 10, R }
parameters { b = 0.5, mu = 0.01, t1 = 3, t2 = 5 }
flows {
  -> S total mu * N; N -> at mu; caught: S -> E at b * I / N
  onset: E -> I total exp(-mu * t1) * caught(t - t1); I -> R total exp(-mu * t2) * onset(t - t2)
}"""
GROWING = """compartments N { S = 990, E, I = 10, R }
parameters { b = 0.03, d = 0.01, k = 0.5, e = 0.02, a = 0.1, w = 4, tau = 30 }
equations {
  S' = b * N - d * S - k * S * I / N + a * I(t - tau) * exp(-d * tau)
  E' = k * S * I / N - k * S(t - w) * I(t - w) / N(t - w) * exp(-d * w) - d * E
  I' = k * S(t - w) * I(t - w) / N(t - w) * exp(-d * w) - (d + e + a) * I
  R' = a * I - a * I(t - tau) * exp(-d * tau) - d * R
}"""
BRANCHING = """compartments { S = 990, E, I = 10, A }
parameters { b = 0.0005, k = 0.5, g = 0.2, mu = 0.01, tau = 4, p = 0.6 }
equations {
  S' = 10 - b * S * (I + k * A) - mu * S
  E' = b * S * (I + k * A) - exp(-mu * tau) * b * S(t - tau) * (I(t - tau) + k * A(t - tau)) - mu * E
  I' = p * exp(-mu * tau) * b * S(t - tau) * (I(t - tau) + k * A(t - tau)) - g * I
  A' = (1 - p) * exp(-mu * tau) * b * S(t - tau) * (I(t - tau) + k * A(t - tau)) - g * A
}"""
IMPORTED = LATENT.replace("at beta * I / N", "at f") + "\nforce f = beta * I / N + 0.0001"
LOSS = """compartments N { S = 990, I = 10 }
parameters { b = 0.1, g = 0.5, tau = 1 }
flows { S -> I at b * I / N; I -> S total g * I(t - tau) }"""
MATURING = """compartments H { Sh = 990, Ih = 10 }
compartments V { Sv = 2000, Iv }
parameters { p = 2, K = 1000, d = 0.1, dl = 0.02, tau = 5, a = 0.1, g = 0.1 }
flows {
  -> Sv total p * exp(-dl * tau) * V(t - tau) * exp(-V(t - tau) / K); V -> at d
  Sh -> Ih at a * Iv / H; Sv -> Iv at a * Ih / H; Ih -> Sh at g
}"""
RIVALS = """compartments N { S = 900, I = 60, J = 40 }
parameters { b = 0.6, c = 0.45, g = 0.2, mu = 0.05, tau = 2 }
force f of first = b * I / N
force h of second = c * J / N
flows {
  -> S total 50; N -> at mu; S -> I at exp(-mu * tau) * f(t - tau); S -> J at h; I -> S at g; J -> S at g
}"""


def lambert(a, b, tau):
    """Roots of z = a + b exp(-z tau), rightmost first."""
    found = a + lambertw(b * tau * math.exp(-a * tau), np.arange(-80, 81)) / tau
    return sorted(found, key=lambda z: (-round(z.real, 9), -z.imag))


def only_r0(model):
    return model.r0().to_dict()["pathogens"][model.pathogens[0]]


@pytest.mark.parametrize(
    ("a", "b", "tau"), [(0, -1, 1), (-1, 2, 3), (-0.1, -2, 40), (0.3, -1, 1e-3), (-50, 20, 2)]
)
def test_no_root_right_of_the_floor_is_missed(a, b, tau):
    found = Linear(np.array([[float(a)]]), np.array([[[float(b)]]]), np.array([float(tau)])).spectrum()
    exact = [each for each in lambert(a, b, tau) if each.real >= found.floor]
    assert found.floor < 0 and len(exact) > 0
    assert found.roots == approx(exact, rel=1e-10)


def test_several_delays_in_mixed_coordinates():
    parts = [(-0.2, -1.0, 2.5), (-1.0, 0.7, 0.9), (0.1, -0.5, 1.3)]
    mix = np.random.default_rng(0).normal(size=(3, 3))
    back = np.linalg.inv(mix)
    now = mix @ np.diag([each[0] for each in parts]) @ back
    past = np.array([b * np.outer(mix[:, k], back[k]) for k, (_, b, _) in enumerate(parts)])
    found = Linear(now, past, np.array([each[2] for each in parts])).spectrum()
    exact = [root for each in parts for root in lambert(*each) if root.real >= found.floor]
    assert len(exact) >= 6
    assert found.roots == approx(sorted(exact, key=lambda z: (-round(z.real, 9), -z.imag)), rel=1e-9)


def test_a_coupled_system_has_as_many_roots_as_its_determinant_winds():
    draw = np.random.default_rng(3)
    now, past, delays = (
        draw.normal(size=(4, 4)) - np.eye(4),
        draw.normal(size=(2, 4, 4)),
        np.array([0.7, 3.0]),
    )
    found = Linear(now, past, delays).spectrum()
    line = (
        found.roots[-1].real + next(e.real for e in found.roots[::-1] if e.real > found.roots[-1].real)
    ) / 2
    corners = [line - 60j, 60 - 60j, 60 + 60j, line + 60j, line - 60j]
    z = np.concatenate([np.linspace(a, b, 20000) for a, b in pairwise(corners)])
    values = np.linalg.det(
        z[:, None, None] * np.eye(4) - now - np.tensordot(np.exp(-np.outer(z, delays)), past, 1)
    )
    turns = np.diff(np.unwrap(np.angle(values))).sum() / (2 * np.pi)
    assert turns == approx(sum(each.real > line for each in found.roots)) and turns > 5


def test_too_many_roots_leave_stability_undecided():
    # The slow roots are all stable, and only those near the frequency 1 are not.
    swing = Linear(np.array([[-0.1, 1.0], [-1.0, -0.1]]), 0.2 * np.eye(2)[None], np.array([1e4]))
    assert not swing.spectrum().decides


def test_hutchinson_loses_stability_at_half_pi():
    model = syndemic.parse(HUTCHINSON)
    full = next(each for each in model.equilibria() if each.state["N"])
    assert full.stable and full.eigenvalues[:4] == approx(lambert(0, -0.5, 2)[:4])
    found = model.bifurcation("tau", 0, 20)
    assert [0.5 * float(each.value) for each in found.hopf] == approx([math.pi / 2, 5 * math.pi / 2])
    assert any("Cycles are not followed" in each for each in found.notes)
    first, second = found.to_dict()["hopf"]
    assert (first["frequency"], first["stability"]) == (approx(0.5), "lost") and "stability" not in second
    assert [(each.curve, each.stable) for each in found.branches] == [(0, False), (1, True), (1, False)]
    assert float(model.bifurcation("r", 0.1, 1).hopf[0].value) == approx(math.pi / 4)


@pytest.mark.parametrize(
    ("text", "values", "number"),
    [
        (COOKE, {}, 0.5 / 0.2),
        (LATENT, {}, 0.5 * math.exp(-0.08) / 0.22),
        (LATENT, {"mu": 0}, 2.5),
        (LATENT, {"mu": 0, "tau": 0}, 2.5),
        (IMMUNE, {}, 2.5),
        (BRANCHING, {}, 0.5 * math.exp(-0.04) * (0.6 + 0.4 * 0.5) / 0.2),
        (IMPORTED, {}, 0.5 * math.exp(-0.08) / 0.22),
        (GROWING.replace("N(t - w)", "N"), {"b": 0.01}, 0.5 * math.exp(-0.04) / 0.13),
        (VIRUS, {}, 10 * 0.00005 * 500 * math.exp(-0.1) / (0.01 * 0.5 * 23)),
        (FIXED, {}, 0.5 * math.exp(-0.03) * (1 - math.exp(-0.05)) / 0.01),
        (FIXED, {"mu": 0}, 0.5 * 5),
        (GROWING, {}, 0.5 * math.exp(-0.04) / 0.13),
    ],
)
def test_r0_is_the_published_one(text, values, number):
    found = syndemic.parse(text).set(**values).r0()
    assert found.value == approx(number, rel=1e-9)
    assert not any("changes with time" in each for each in found.notes)


def test_a_growing_population_dilutes_by_its_births():
    assert f"it is {0.5 * math.exp(-0.03 * 4) / 0.15:.7g}." in " ".join(syndemic.parse(GROWING).r0().notes)
    with pytest.raises(syndemic.AnalysisError, match="never settles, and with a delay"):
        syndemic.parse(GROWING.replace("N(t - w)", "N")).r0()


def test_growth_is_the_rightmost_root():
    assert only_r0(syndemic.parse(COOKE))["growth"] == approx(lambert(-0.2, 0.5, 3)[0].real)
    # With a fixed infectious period it is Euler and Lotka's, even below the root that the stay itself adds.
    rate = brentq(lambda z: 0.1 * math.exp(-3 * z) * -math.expm1(-5 * z) / z - 1, -1, -1e-6) - 0.01
    assert only_r0(syndemic.parse(FIXED).set(b=0.1))["growth"] == approx(rate)


def test_thresholds_indices_and_sweeps_follow_the_survival():
    model = syndemic.parse(LATENT)
    assert float(model.threshold("tau").values[0]) == approx(math.log(0.5 / 0.22) / 0.02)
    assert model.sensitivity()["I"]["tau"] == approx(-0.08)
    table = model.sweep({"tau": [0, 5], "mu": [0, 0.1]}, of="R0(I)").to_pandas()
    assert table["R0(I)"].tolist() == approx(
        (0.5 * np.exp(-table.mu * table.tau) / (0.2 + table.mu)).tolist()
    )


@pytest.mark.parametrize("text", [LATENT, IMMUNE, COOKE, VIRUS, MATURING, BRANCHING, IMPORTED])
def test_a_stable_equilibrium_is_where_a_run_ends(text):
    model = syndemic.parse(text)
    [stable] = [each for each in model.equilibria() if each.stable]
    end = model.run(until=4000).to_pandas().iloc[-1]
    assert {key: end[key] for key in stable.state} == approx(stable.state, rel=1e-4)


@pytest.mark.slow
def test_fixed_immunity_oscillates_where_its_equation_says():
    model = syndemic.parse(IMMUNE)
    [hopf] = model.bifurcation("w", 0, 60).hopf
    w, z = float(hopf.value), 1j * hopf.frequency
    force = 0.5 * 0.6 / (1 + 0.2 * w)
    assert abs(z + force * (1 + 0.2 * (1 - cmath.exp(-z * w)) / z)) < 1e-9
    for share, lasting in ((0.85, False), (1.15, True)):
        late = model.set(w=share * w).run(until=6000).to_pandas()["I"].iloc[-20:]
        assert (np.ptp(late) > 1) == lasting


def test_history_is_never_passed_over():
    unguarded = syndemic.parse(IMMUNE.replace("if t < w then 0 else ", ""))
    assert "where its past would have put 40." in " ".join(unguarded.equilibria().notes)
    assert "settles elsewhere" not in " ".join(syndemic.parse(IMMUNE).equilibria().notes)
    unseen = syndemic.parse(
        "compartments { S = 0.9, I = 0.1 }\nequations { S' = I(t - 2) - 3 * S * I; I' = 3 * S * I - I }"
    )
    with pytest.raises(syndemic.AnalysisError, match="depend on the history"):
        unseen.equilibria()


def test_a_delayed_loss_has_an_r0_only_where_that_is_a_threshold():
    model = syndemic.parse(LOSS)
    assert model.r0().value == approx(0.2) and model.stability().stable
    late = model.set(tau=5)
    assert "no threshold" in " ".join(str(late.r0()).split()) and late.stability().stable is False
    assert complex(*late.stability().to_dict()["local"]["roots"][0]) == approx(lambert(0.1, -0.5, 5)[0])
    [hopf] = model.bifurcation("tau", 0, 6).hopf
    assert float(hopf.value) == approx(math.acos(0.2) / math.sqrt(0.24)) and hopf.present == ()


@pytest.mark.slow
def test_maturing_vectors_lose_and_regain_stability():
    def gap(tau):
        slope = 0.1 * (math.log(20) - 0.02 * tau - 1)
        return math.acos(-0.1 / slope) / math.sqrt(slope**2 - 0.01) - tau

    model = syndemic.parse(MATURING)
    turns = [
        (each.stability, float(each.value)) for each in model.bifurcation("tau", 5, 60).hopf if each.present
    ]
    assert turns == [("lost", approx(brentq(gap, 5, 30))), ("regained", approx(brentq(gap, 30, 49)))]
    with pytest.raises(syndemic.AnalysisError, match="unstable even without infection"):
        model.set(tau=30).r0()
    assert model.set(tau=30, a=0.01).stability().stable is False


def test_invasion_numbers_are_ratios_of_r0():
    found = {
        each["invader"]: each["value"] for each in syndemic.parse(RIVALS).invasion().to_dict()["invasions"]
    }
    ratio = 0.6 * math.exp(-0.1) / 0.45
    assert found == approx({"first": ratio, "second": 1 / ratio})


def test_nothing_global_is_claimed():
    found = syndemic.parse(LATENT).set(beta=0.1).stability()
    assert (found.stable, found.verdict) == (True, "undecided")
    assert "proved" not in str(found) and found.to_dict()["positivity"]["holds"] is None


def test_the_bundled_model_has_the_published_equilibrium():
    to_people, to_vectors = 0.2 * math.exp(-0.75) / 0.05, 0.1 * math.exp(-0.45) / 0.05
    number = to_people * to_vectors
    endemic = syndemic.load("ross_macdonald_delays").equilibria()[1]
    assert endemic.stable and endemic.state["x"] == approx((number - 1) / (number + to_vectors))


@pytest.mark.slow
def test_a_report_proves_nothing_of_the_model_without_lags(tmp_path):
    syndemic.parse(LATENT).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "roots of the characteristic equation" in page
    assert "Lyapunov function" not in page and "Routh" not in page


def test_the_force_in_an_equilibriums_formulas_is_not_its_negative():
    model = syndemic.parse("""
    compartments N { S = 900, E, I = 100, R }
    parameters { b = 0.02, d = 0.02, lam = 1.5, g = 0.3, w = 2, tau = 10 }
    equations {
      S' = b*N - d*S - lam*S*I/N + g*I(t-tau)*exp(-d*tau)
      E' = lam*S*I/N - lam*S(t-w)*I(t-w)/N(t-w)*exp(-d*w) - d*E
      I' = lam*S(t-w)*I(t-w)/N(t-w)*exp(-d*w) - (d+g)*I
      R' = g*I - g*I(t-tau)*exp(-d*tau) - d*R
    }""")
    assert "lambda_star = d*k_1*(R0 - 1)/(k_1 - g*exp(-d*w)*exp(-d*tau))" in str(model.equilibria())


@pytest.mark.parametrize(
    "isolated",
    [
        "c*S(t-tau)*I(t-tau) - c*S(t-tau-kap)*I(t-tau-kap)",
        "c*(S(t-tau)*I(t-tau) - S(t-tau-kap)*I(t-tau-kap))",
        "-c*(S(t-tau-kap)*I(t-tau-kap) - S(t-tau)*I(t-tau))",
        "(x(t-tau) - x(t-tau-kap))*c",
    ],
)
def test_a_stay_is_the_same_however_its_equation_is_factored(isolated):
    """Young and others' isolation model, in which a share p*exp(-tau) of cases is isolated."""
    term = "x(t-{0})" if "x(" in isolated else "S(t-{0})*I(t-{0})"
    model = syndemic.parse(f"""
    compartments N {{ S = 0.999, I = 0.001, Q }}
    parameters {{ r = 2.5, p = 0.8, tau = 0.5, kap = 10, c = r*p*exp(-tau) }}
    let x = S*I
    equations {{
      S' = -r*x + I + c*{term.format("tau-kap")}
      I' = r*x - I - c*{term.format("tau")}
      Q' = {isolated}
    }}""")
    assert model.r0().value == pytest.approx(2.5 * (1 - 0.8 * np.exp(-0.5)))


def test_a_factored_stay_in_the_recovered_has_its_equilibrium():
    model = syndemic.parse("""
    compartments N { S = 0.99, I = 0.01, R }
    parameters { beta = 2, g = 1, om = 5 }
    equations { S' = -beta*S*I + g*I(t-om); I' = beta*S*I - g*I; R' = g*(I - I(t-om)) }""")
    assert list(model.equilibria())[-1].state["I"] == pytest.approx(0.5 / 6)


def test_two_stays_that_lead_to_different_classes_are_refused_by_name():
    model = syndemic.parse("""
    compartments N { S = 0.9, I = 0.1, R, W }
    parameters { b = 2, g = 1, v = 0.05 }
    flows {
      S -> I at b * I; recovery: I -> R at g; vaccination: S -> R at v
      R -> S total recovery(t - 5); R -> W total vaccination(t - 10); W -> S at 1
    }""")
    with pytest.raises(syndemic.AnalysisError, match="enter `R` by different flows"):
        model.equilibria()


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "lag"), [("c", "(t - tau)"), ("0.02", "(t - tau)"), ("0.02", "")])
def test_an_immune_response_invades_an_infected_branch_where_its_growth_is_zero(gain, lag):
    model = syndemic.parse(f"""
    compartments {{ x = 1000, y = 1, v = 1, z = 1 }}
    parameters {{ beta = 2e-4, a = 0.5, c = 0.02, tau = 1 }}
    equations {{
      x' = 10 - 0.01*x - beta*x*v
      y' = beta*x*v - a*y - 0.1*y*z
      v' = 100*exp(-a*tau)*y{lag} - 5*v
      z' = {gain}*y{lag}*z{lag} - 0.1*z
    }}""")
    found = str(model.bifurcation("tau", 3.4, 4))
    # Without z, y = 20 - 2.5*exp(tau/2), and z grows where y > 5.
    assert f"unstable  3.4 to {2 * math.log(6):.7g}" in found
    assert "could not be located" not in found


def test_delayed_incidence_of_an_implied_class_is_not_called_a_birth():
    model = syndemic.parse("compartments { y = 0.1 }\nequations { y' = 0.5*y(t - 5)*(1 - y) - 0.2*y }")
    assert model.r0().value == approx(2.5)
    assert "births" not in " ".join(model.r0().notes)
