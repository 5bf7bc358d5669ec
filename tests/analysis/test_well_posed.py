"""Positivity, balances and invariant regions."""

import numpy as np
import pytest

import syndemic
from syndemic.analysis.numerics.field import VectorField, point
from syndemic.analysis.well_posed.bounds import well_posed
from syndemic.analysis.well_posed.positivity import Signs
from zoo import ZOO


def posed(model):
    return well_posed(Signs(model._graph))


def test_the_usual_region():
    (people,) = syndemic.load("seir").stability().to_dict()["populations"]
    assert (people["balance"], people["bound"]["limit"]) == ("Lambda - mu*N", 700_000)
    assert people["bound"]["attracts"]


def test_infected_births_break_the_usual_region_but_a_weighted_one_holds():
    model = syndemic.load("tb_hiv_vertical")
    graph, (bound,) = model._graph, posed(model).region
    field = VectorField(graph, [flow.flux for flow in graph.flows], graph.names)
    assert field.rates(point(graph, [14000.0 * (each == "J_1") for each in graph.names])).sum() > 0
    weights, draw = np.array([float(bound.weights[each]) for each in graph.names]), np.random.default_rng(0)
    for state in draw.uniform(size=(200, len(weights))) ** 8:
        on_edge = state * float(bound.limit) / (weights @ state)
        assert weights @ field.rates(point(graph, on_edge)) <= 1e-6


def test_growth_without_bound():
    (people,) = posed(syndemic.load("tb_hiv_vertical").set({"theta": 0.5})).populations
    assert (people.bounded.holds, people.bounded.basis, people.bound) == (False, "proved", None)


@pytest.mark.parametrize(
    ("name", "limits"),
    [("cholera", [1000, 1000 * 0.6 / 0.35]), ("logistic growth", [5000]), ("a count of the dead", [1000])],
)
def test_limits(name, limits):
    assert [float(each.limit) for each in posed(syndemic.parse(ZOO[name].text)).region] == pytest.approx(
        limits
    )


@pytest.mark.parametrize(("doses", "holds"), [("total 5", False), ("at 5/S", None), ("at 5/N", True)])
def test_a_fixed_number_of_doses(doses, holds):
    text = "compartments N { S = 90, I = 10, R }\nforce l = 0.1*I/N\n"
    model = syndemic.parse(text + f"flows {{ S -> I at l; I -> R at 0.3; S -> R {doses} }}")
    assert posed(model).positive.holds is holds


def test_shown_even_without_a_disease_free_state(command, tmp_path):
    text = "compartments N { S = 90, I = 10 }\nforce l = 0.1*I\n"
    (tmp_path / "m.epi").write_text(text + "flows { -> S total 0.1*N; S -> I at l; I -> S at 0.3 }")
    status, out, messages = command("stability", "m.epi")
    assert status == 1
    assert "Boundedness fails (proved)" in out
    assert "disease-free state" in messages
