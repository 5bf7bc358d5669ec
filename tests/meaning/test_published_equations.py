"""Equations as their authors print them come back as the flows that they mean, with no false warning."""

import random
from pathlib import Path

import numpy as np
import pytest

import syndemic
from described import described
from spellings import Writer
from spelt_equations import summed
from syndemic.expr.text import to_text
from syndemic.graph.jumps import reactions
from texts import diagnostics, graph_of

CASES = Path(__file__).parent / "cases"


def case(name):
    return (CASES / f"{name}.epi").read_text(encoding="utf-8")


def warnings(text):
    return [each.message for each in diagnostics(text) if each.code != "W201"]


def inflows(text, target):
    flows = [each for each in graph_of(text).flows if (each.source, each.target) == (None, target)]
    return [to_text(each.rate).replace(" ", "") for each in flows]


@pytest.mark.parametrize(
    ("gain", "written", "share"),
    [
        ("beta*(N - I - (1 - sigma)*V)*I/N", "sigma", 0.1),
        ("beta*I*(1 - (I + V)/N + sigma*V/N)", "sigma", 0.1),
        ("beta*(N - I - 0.9*V)*I/N", "0.1", 0.1),
        ("beta*(N - I - efficacy*V)*I/N", "sigma", 0.1),
        ("beta*exposed*I/N", "sigma", 0.1),
        ("beta*(N - I - sigma*V)*I/N", "(1 - sigma)", 0.9),
        ("beta*(N - I)*I/N", "1", 1),
        ("beta*(N - I + V)*I/N", "2", 2),
    ],
)
def test_a_leaky_vaccine_inside_the_bracket(gain, written, share):
    text = f"""compartments {{ I = 100, V }}
    parameters {{ N = 1000, beta = 3, sigma = 0.1, mu = 0.01, c = 1, phi = 0.5, theta = 0.02 }}
    let efficacy = 1 - sigma
    let exposed = N - I - (1 - sigma)*V
    equations {{
      I' = {gain} - (mu + c)*I
      V' = phi*(N - I - V) - {written}*beta*V*I/N - (mu + theta)*V
    }}"""
    assert inflows(text, "I") == ["beta*I*(N-I-V)/N"] and warnings(text) == []
    vaccinated = 0.5 / (0.5 + 0.01 + 0.02)
    assert syndemic.parse(text).r0().value == pytest.approx(3 / 1.01 * (1 - (1 - share) * vaccinated))


@pytest.mark.parametrize("gain", ["(0.9*I/100 + 0.001)*(100 - I)", "0.9*I - 0.009*I^2 + 0.1 - 0.001*I"])
def test_importation_from_a_remainder_is_no_death(gain):
    text = f"compartments {{ I = 1 }}\nequations {{ I' = {gain} - 0.3*I }}"
    assert inflows(text, "I") == ["0.009*I*(100-I)", "0.001*(100-I)"]
    assert syndemic.parse(text).r0().value == pytest.approx(3)


def test_a_share_of_a_remainder_multiplied_out():
    text = """parameters { b = 3, p = 0.1, k = 1, g = 2 }
    equations {
      E' = b*I - p*b*I - b*I*E + p*b*I*E - b*I^2 + p*b*I^2 - k*E
      I' = p*b*I - p*b*I*E - p*b*I^2 + k*E - g*I
    }"""
    assert (inflows(text, "E"), inflows(text, "I")) == (["b*I*(1-p)*(1-I-E)"], ["p*b*I*(1-I-E)"])


@pytest.mark.parametrize(("caution", "left"), [("a*exp(-I)", 0.8), ("a*V", 0.9)])
def test_a_varying_share_of_a_remainder(caution, left):
    text = f"""parameters {{ b = 3, a = 0.2, g = 2, v = 0.1 }}
    equations {{ I' = b*(1 - {caution})*I*(1 - I - V) - g*I; V' = v*(1 - I - V) - v*V }}"""
    assert len(inflows(text, "I")) == 1 and warnings(text) == []
    assert syndemic.parse(text).r0().value == pytest.approx(3 * left * 0.5 / 2)


def test_patches_that_share_a_force_have_their_own_remainders():
    text = """parameters { b = 3, g = 2 }
    equations { I' = b*(I + J)*(1 - I) - g*I; J' = b*I + b*J - b*I*J - b*J^2 - g*J }"""
    assert (inflows(text, "I"), inflows(text, "J")) == (["b*(I+J)*(1-I)"], ["b*(I+J)*(1-J)"])
    assert syndemic.parse(text).r0().value == pytest.approx(3) and warnings(text) == []


@pytest.mark.parametrize("collected", [False, True])
@pytest.mark.parametrize("seed", [6, 9, 26, 30])
def test_drivers_that_are_also_in_the_bracket(seed, collected):
    model = described(seed)
    writer = Writer(model, random.Random(seed), "written in")
    text = writer.eliminated("grouped", collected)
    meant = {
        tuple(None if each == model.healthy else each for each in (t.source, t.target)) for t in model.terms
    }
    assert {ends for ends in summed(graph_of(text)) if "N" not in ends} == meant - {(None, None)}
    assert warnings(text) == []


def jumps(text):
    return {(frozenset(e.takes), frozenset(e.gives)) for e in reactions(graph_of(text).flows)}


def couples_r0(h=0.1, rho=2, sigma=0.5, mu=0.02, phi=20):
    """Over an infected single, a mixed couple and an infected couple. Each infection adds one carrier."""
    end = sigma + 2 * mu
    change = np.array(
        [
            [-mu - rho, sigma + mu, 2 * (sigma + mu)],
            [rho * (1 - h), -end - phi * h, 0],
            [rho * h, phi * h, -end],
        ]
    )
    new = np.array([[0, 0, 0], [0, 0, 0], [rho * h, phi * h, 0]])
    return np.abs(np.linalg.eigvals(new @ np.linalg.inv(new - change))).max()


def test_couples_come_back_as_joins_and_splits():
    text, flows = case("couples_shares_equations"), case("couples_shares_flows")
    assert jumps(text) == jumps(flows) and warnings(text) == []
    assert syndemic.parse(text).r0().value == pytest.approx(couples_r0())
    assert syndemic.parse(flows).r0().value == pytest.approx(couples_r0())


def test_women_who_choose_among_men():
    text = case("couples_two_sexes")
    formed = {gives: takes for takes, gives in jumps(text) if len(takes) == 2}
    assert formed[frozenset({("P01", 1)})] == {("F0", 1), ("M1", 1)}
    assert len(formed) == 4 and warnings(text) == []


@pytest.mark.parametrize(
    "body",
    [
        "S' = -lam*S; I' = b*S*I/N + b*e*S*A/N - g*I; A' = g*I",
        "S' = -lam*S; I' = same*S - g*I; A' = g*I",
        "S' = -lam*S; I' = p*b*S*(I + e*A)/N - g*I; A' = (1 - p)*b*S*(I + e*A)/N + g*I",
        "S' = -b*S*I/N - b*e*S*A/N; I' = lam*S - g*I; A' = g*I",
    ],
)
def test_a_force_at_either_end_marks_the_flow(body):
    text = f"""compartments N {{ S = 99, I = 1, A }}
    parameters {{ b = 1, e = 0.5, g = 0.2, p = 0.3 }}
    force lam of flu = b*(I + e*A)/N
    let same = b*(I + e*A)/N
    equations {{ {body} }}"""
    rates = [to_text(each.rate) for each in graph_of(text).flows if each.source == "S"]
    assert rates and all("lam" in each for each in rates) and warnings(text) == []


@pytest.mark.parametrize("name", ["malaria_proportions", "worms_and_hosts", "seir_proportions"])
def test_a_varying_population_is_no_slip(name):
    assert warnings(case(name)) == []


def test_a_total_beside_its_parts_is_no_slip():
    text = """parameters { L = 5, b = 1, mu = 0.1, a = 0.2 }
    compartments { S = 49, I = 1, N = 50 }
    equations { S' = L - b*S*I/N - mu*S; I' = b*S*I/N - (mu + a)*I; N' = L - mu*N - a*I }"""
    assert warnings(text) == []


def test_a_slip_among_proportions_is_still_found():
    assert warnings(case("seir_proportions").replace("e' = lam*i*s", "e' = lam*e*s"))


@pytest.mark.parametrize("recovered", [True, False])
@pytest.mark.parametrize(
    "rate", ["(m0 + (m1 - m0)*b/(b + I))", "(m1 - (m1 - m0)*I/(b + I))", "(m0 + m1*b/(b + I) - m0*b/(I + b))"]
)
def test_a_recovery_rate_that_falls_as_beds_fill_stays_in_v(rate, recovered):
    """Shan and Zhu 2014."""
    more = f"R' = {rate}*I - d*R" * recovered
    model = syndemic.parse(
        f"compartments N {{ S = 100, I = 5{', R' * recovered} }}\n"
        "parameters { A = 20, d = 0.1, beta = 30, m0 = 5, m1 = 10, b = 0.02 }\n"
        f"equations {{\nS' = A - d*S - beta*S*I/N\nI' = beta*S*I/N - d*I - {rate}*I\n{more}\n}}"
    )
    assert model.r0().value == pytest.approx(30 / 10.1)
