import json
import math

import pytest

import syndemic


def sis(rate, parameters):
    return syndemic.parse(
        f"compartments N {{ S = 9, I = 1 }}\nparameters {{ {parameters} }}\nflows {{ S -> I at ({rate})*I/N; I -> S at 1 }}"
    )


def test_the_counselling_threshold(command):
    found = json.loads(
        command("threshold", "hiv_tb_malaria", "--vary", "delta", "--pathogen", "hiv", "--json")[1]
    )
    assert (found["values"], found["evidence"]) == ([pytest.approx(0.806664, abs=1e-6)], "proved")


def test_through_the_disease_free_state_and_in_units():
    model = syndemic.load("hiv_tb_malaria")
    found = model.threshold("Lambda_V", "malaria")
    assert found.values == pytest.approx([2190 / 0.00320252**2], rel=1e-5)
    assert "585017 per day" in str(found)
    assert model.threshold("Lambda_V", "malaria", stop=5e5).values == ()


def test_none_in_range():
    found = sis("2 + p", "p = 0.5 in [0, 1]").threshold("p")
    assert found.values == ()
    assert "not 1 for any p in [0, 1]" in str(found)


def test_two_crossings_between_grid_points():
    found = sis("2.0002*p/(1 + p^2)", "p = 0.7").threshold("p")
    assert found.values == pytest.approx([1.0001 + sign * math.sqrt(1.0001**2 - 1) for sign in (-1, 1)])


def test_a_jump_is_no_crossing_and_a_search_is_no_proof():
    found = sis("if p > 1 then 2 else 0.5", "p = 0.7").threshold("p").to_dict()
    assert (found["values"], found["evidence"]) == ([], "numerical")
    found = sis("3*exp(-p)", "p = 0.7").threshold("p").to_dict()
    assert (found["values"], found["evidence"]) == ([pytest.approx(math.log(3))], "numerical")


def test_a_crossing_just_before_the_number_stops_existing():
    model = syndemic.load("tb_hiv_vertical").set(delta_H=1e-4)
    (value,) = model.threshold("theta", "hiv").values
    assert model.set(theta=value).r0()["hiv"].value == pytest.approx(1)


def test_a_derived_parameter_and_what_it_comes_from():
    model = sis("b", "c = 4, b = c^2/4")
    assert (model.threshold("b").values, model.threshold("c").values) == ((1,), (2,))


def test_unknown_names(command):
    assert "did you mean `delta`" in command("threshold", "hiv_tb", "--vary", "delt")[2]
    assert command("threshold", "hiv_tb", "--vary", "delta", "--pathogen", "flu")[0] == 2
