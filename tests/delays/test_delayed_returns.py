"""Travel and relapse with no compartment in transit, against next-generation matrices written by hand."""

import numpy as np
import pytest
from pytest import approx

import syndemic

VALUES = "parameters { mu = 0.01, b = 0.15, g = 0.2, D = 5, q = 0.6, tau = 30, k = g + mu }"
SURVIVAL = np.exp(-0.3)


def relapsing(loss, gain, outputs=""):
    return syndemic.parse(f"""compartments {{ S = 990, I = 10 }}
    {VALUES}
    equations {{
      S' = mu*1000 - b*S*I/1000 - mu*S
      I' = b*S*I/1000 - {loss} + {gain}
    }}
    {outputs}""")


@pytest.mark.parametrize(
    ("loss", "gain", "back"),
    [
        ("(g + mu)*I", "g*exp(-mu*tau)*I(t - tau)", 0.2 * SURVIVAL),
        ("g*I - mu*I", "q*g*I(t - tau)", 0.12),
        ("g*I - mu*I", "(1 - q)*I(t - tau)*g*exp(-mu*tau)", 0.08 * SURVIVAL),
        ("k*I", "g*exp(-mu*tau)*I(t - tau)", 0.2 * SURVIVAL),
        ("I/D - mu*I", "q*I(t - tau)/D", 0.12),
        ("0.2*I - mu*I", "0.2*exp(-mu*tau)*I(t - tau)", 0.2 * SURVIVAL),
        ("(g + mu)*I", "(if t < tau then 0 else q*g*I(t - tau))", 0.12),
        ("(g + mu)*I", "0.12*I(t - tau) as transition", 0.12),
    ],
)
def test_a_relapse_is_no_new_infection(loss, gain, back):
    found = relapsing(loss, gain).r0()
    assert found.value == approx(0.15 / (0.21 - back))
    assert "as births would" not in " ".join(found.notes)


@pytest.mark.parametrize(("gain", "born"), [("q*mu*I(t - tau)", 0.006), ("q*0.05*I(t - tau)", 0.03)])
def test_delayed_births_of_cases_are_new_infections_and_noted(gain, born):
    found = relapsing("(g + mu)*I", gain).r0()
    assert found.value == approx((0.15 + born) / 0.21)
    assert "as births would" in " ".join(found.notes)


def test_births_that_make_up_for_deaths_are_no_returns():
    model = syndemic.parse(f"""compartments N {{ S = 990, E, I = 10 }}
    {VALUES}
    flows {{
      -> S total 5 + mu*S(t - tau)/2; -> E total q*mu*I(t - tau); N -> at mu
      S -> E at b*I/N; E -> I at 1/D; I -> S at g
    }}""")
    assert model.r0().value == approx(0.156 / 0.21 * 0.2 / 0.21)


def test_a_run_counts_no_relapse_as_incidence():
    outputs = "observe found = cumulative(incidence(I)); observe wanted = cumulative(b*S*I/1000)"
    counted = relapsing("(g + mu)*I", "q*g*I(t - tau)", outputs).run(until=100)
    assert counted["found"][-1] == approx(counted["wanted"][-1])


PATCHES = """index p = [u, v, w]
compartments N[p] { S = 1000, I = [1, 0, 0] }
parameters {
  beta[p] = [0.4, 0.1, 0.3], g = 0.2, L = 10, mu = 0.01, tau = 2, m = 0.1
  go[p, p] = [[0, 0.7, 0.3], [0.5, 0, 0.5], [1, 0, 0]]
}
flows {
  N -> at mu
  for a in p { -> S[a] total L; S[a] -> I[a] at beta[a]*I[a]/N[a]; I[a] -> S[a] at g; %s }
}"""
ARRIVALS = "-> {0}[a] total sum(z in p: m*go[z, a]*exp(-mu*tau)*{0}[z](t - tau))"


@pytest.mark.parametrize("travellers", ["I", "SI"])
@pytest.mark.parametrize("leaving", ["m", "sum(z in p: m*go[a, z])"])
def test_travel_is_no_new_infection(travellers, leaving):
    travel = "; ".join(f"{each}[a] -> at {leaving}; {ARRIVALS.format(each)}" for each in travellers)
    go = np.array([[0, 0.7, 0.3], [0.5, 0, 0.5], [1, 0, 0]])
    transitions = 0.31 * np.eye(3) - 0.1 * np.exp(-0.02) * go.T
    expected = max(abs(np.linalg.eigvals(np.diag([0.4, 0.1, 0.3]) @ np.linalg.inv(transitions))))
    assert syndemic.parse(PATCHES % travel).r0().value == approx(expected)
