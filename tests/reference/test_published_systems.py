"""Each published model against the same system typed as plain ODEs and solved with SciPy."""

from functools import cache

import numpy as np
import pytest

import syndemic
from support import CASES, PUBLISHED, formula, identical, reference, to_sympy

load = cache(lambda name, case=None: syndemic.load(name, scenario=case))
each_model = pytest.mark.parametrize("name", PUBLISHED)
each_case = pytest.mark.parametrize(("name", "case"), CASES)


@each_model
def test_names_and_their_order(name):
    graph, expected = load(name).graph, reference(name)
    assert graph.time_unit == expected["time_unit"]
    assert list(graph.names) == list(expected["equations"])
    assert [scenario.name for scenario in graph.scenarios] == list(expected["cases"])


@each_case
def test_parameters_and_initial_values(name, case):
    graph, expected = load(name, case).graph, reference(name)
    values = expected["parameters"] | expected["cases"][case]["set"]
    assert dict(graph.parameter_values) == pytest.approx(values, rel=1e-14, abs=0)
    assert dict(zip(graph.names, graph.initial_values, strict=True)) == expected["initial"]


@each_model
def test_forces_and_totals_are_the_same_functions(name):
    found = {each.name: to_sympy(each.value) for each in load(name).graph.definitions}
    expected = reference(name)["definitions"]
    assert found.keys() == expected.keys()
    assert [each for each in expected if not identical(found[each], formula(expected[each]))] == []


@each_model
def test_flows_add_up_to_the_equations(name):
    # Forces stay as symbols on both sides; the test above shows that they stand for the same things.
    graph, expected = load(name).graph, reference(name)["equations"]
    found = dict(zip(graph.names, map(to_sympy, graph.derivatives), strict=True))
    assert [each for each in expected if not identical(found[each], formula(expected[each]))] == []


@each_case
def test_carriers(name, case):
    pathogens = load(name, case).check().pathogens
    assert {each: list(pathogens[each].carriers) for each in pathogens} == reference(name)["carriers"]


@each_case
def test_reproduction_numbers(name, case):
    numbers, expected = load(name, case).r0(), reference(name)["cases"][case]["R0"]
    assert {each: numbers[each].value for each in expected} == pytest.approx(expected, rel=0, abs=1e-7)


@each_case
def test_trajectories(name, case):
    states = {"0": reference(name)["initial"]} | reference(name)["cases"][case]["trajectory"]
    result = load(name, case).run(times=[float(time) for time in states], rtol=1e-8, atol=1e-10)
    for compartment in reference(name)["equations"]:
        expected = np.array([state[compartment] for state in states.values()])
        # The largest recorded value is at most the peak, so this errs on the strict side.
        tolerance = 1e-6 * expected.max()
        np.testing.assert_allclose(result[compartment], expected, rtol=0, atol=tolerance, err_msg=compartment)
