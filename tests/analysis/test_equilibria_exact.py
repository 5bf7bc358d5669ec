"""Proofs of completeness, closed forms, and the command."""

import json
from dataclasses import replace

import pytest
from pytest import approx

import syndemic
from random_models import random_model
from support import formula, identical, to_sympy
from syndemic.analysis.equilibria.closed_form import equilibrium_forms
from syndemic.analysis.equilibria.proof import prove
from syndemic.analysis.equilibria.search import equilibria
from syndemic.expr.evaluate import Evaluator
from zoo import ZOO


def agree(graph):
    numerical = equilibria(graph)
    exact = prove(graph, replace(numerical, found=()))
    assert exact.complete
    assert [each.state for each in exact.found] == [approx(each.state, rel=1e-8) for each in numerical.found]


@pytest.mark.parametrize(
    ("name", "scenario"),
    [("tb_reinfection", None), ("ross_macdonald", None), ("superinfection", None), ("hiv_tb", "bistable")],
)
def test_algebra_alone_finds_what_the_search_finds(name, scenario):
    agree(syndemic.load(name, scenario)._graph)


@pytest.mark.parametrize("seed", range(6))
def test_algebra_and_search_agree_on_random_models(seed):
    agree(syndemic.parse(random_model(seed, seed % 2).text())._graph)


@pytest.mark.parametrize("name", ["risk as one less an exponential", "SEIR closed", "logistic growth"])
def test_what_algebra_does_not_cover_is_not_called_proved(name):
    assert not syndemic.parse(ZOO[name].text).equilibria().complete


def endemic_form(model):
    found = equilibria(model._graph).found[-1]
    return found, equilibrium_forms(model._graph, [found])[0]


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("SIS closed", "100*(1 - 1/R0)"),
        ("SIS open", "Lambda/mu*(1 - 1/R0)"),
        ("SIR with births in proportion", "100*mu*(1 - 1/R0)/(mu + gamma)"),
        ("SEIR open", "Lambda*sigma*(1 - 1/R0)/((mu + sigma)*(mu + gamma))"),
    ],
)
def test_textbook_formulas(name, cases):
    _, form = endemic_form(syndemic.parse(ZOO[name].text))
    assert identical(to_sympy(form.state["I"]), formula(cases))
    assert identical(to_sympy(form.where["R0"]), formula(ZOO[name].r0["x"]))


@pytest.mark.parametrize("pathogen", ["tb", "hiv"])
def test_formulas_of_the_shaale_sub_models_hold_at_other_values(pathogen):
    model = syndemic.load("tb_hiv_vertical").only(pathogen)
    _, form = endemic_form(model)
    other = model.set({"mu": 0.02, "Lambda": 300})._graph
    values = dict(other.parameter_values)
    for key, each in (form.where | form.state).items():
        values[key] = Evaluator(values)(each)
    state = equilibria(other).found[-1].state
    assert {key: values[key] for key in state} == approx(state, rel=1e-9)


def test_the_command(command):
    status, out, _ = command("equilibria", "tb_reinfection", "--json")
    found = json.loads(out)["equilibria"]
    assert status == 0
    assert [(e["present"], e["stable"]) for e in found] == [([], True), (["tb"], False), (["tb"], True)]
    assert found[0]["formulas"] == {"S": "Lambda/mu"} and len(found[1]["eigenvalues"]) == 4
    text = command("equilibria", "sir")[1]
    assert "continuum" in text and "S + I + R stays at 1000" in text and "No equilibrium has" in text


def test_a_model_with_no_equilibrium_says_so():
    model = syndemic.parse(
        "compartments N { S = 9, I = 1 }\nforce l of x = I/N\nflows { -> S total 1; S -> I at l; I -> S at 2 }"
    )
    assert "No equilibrium was found" in str(model.equilibria())


IMITATION = """
compartments { S = 0.05, I = 0.0001, x = 0.9 }
parameters { mu = 0.02, beta = 365, gamma = 36.5, k = 0.5, w = 5000 }
equations { S' = mu*(1 - x) - beta*S*I - mu*S; I' = beta*S*I - (gamma + mu)*I; x' = k*x*(1 - x)*(w*I - 1) }
"""


def test_a_state_at_which_a_leak_just_stops_is_found():
    """With every newborn vaccinated nobody is susceptible, and the Jacobian is triangular."""
    found = syndemic.parse(IMITATION).equilibria()
    [everyone] = [each for each in found if each.state == {"S": 0, "I": 0, "x": 1}]
    assert everyone.eigenvalues == approx([0.5, -0.02, -36.52]) and everyone.stable is False
    assert len(found) == 4 and not found.complete
    assert "proved by exact algebra (occupied: S)" in str(found) and "(occupied: S, x; or x)" in str(found)


def test_formulas_and_proofs_with_two_stable_strains():
    """Neither can invade the other, so the state with both is unstable."""
    found = syndemic.load("hiv_malaria").scenario("high_hiv").equilibria()
    assert found.complete and [each.stable for each in found] == [False, True, True, False]
    assert "lambda_2_star = k_3*k_4*(R0_hiv - 1)/(d_2 + k_3)" in str(found)


def test_algebra_that_outgrows_its_bounds_leaves_the_numbers():
    model = syndemic.parse(
        "compartments N { S = 99, I = 1, R }\nflows { -> S total 1; N -> at 0.01; I -> R at 0.1\n"
        "S -> I at 0.5*I/N*((1 + I/(300*N + 1))^12 + R/(7000 + S))^12 }"
    )
    found = model.equilibria()
    assert found[0].state["S"] == approx(100) and len(found) > 1 and not found.complete
    assert "no proof was found" in str(model.stability())
