"""Each published model against the same system typed as plain ODEs and solved with SciPy."""

from functools import cache

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import syndemic
from support import CASES, PUBLISHED, formula, identical, reference, to_sympy

load = cache(lambda name, case=None: syndemic.load(name, scenario=case))
each_model = pytest.mark.parametrize("name", PUBLISHED)
each_case = pytest.mark.parametrize(("name", "case"), CASES)


@each_model
def test_names_and_their_order(name):
    graph, expected = load(name)._graph, reference(name)
    assert graph.time_unit == expected["time_unit"]
    assert list(graph.names) == list(expected["equations"])
    assert [scenario.name for scenario in graph.scenarios] == list(expected["cases"])


@each_case
def test_parameters_and_initial_values(name, case):
    graph, expected = load(name, case)._graph, reference(name)
    values = expected["parameters"] | expected["cases"][case]["set"]
    assert dict(graph.parameter_values) == pytest.approx(values, rel=1e-14, abs=0)
    assert dict(zip(graph.names, graph.initial_values, strict=True)) == expected["initial"]


@each_model
def test_forces_and_totals_are_the_same_functions(name):
    found = {each.name: to_sympy(each.value) for each in load(name)._graph.definitions}
    expected = reference(name)["definitions"]
    assert [each for each in expected if not identical(found[each], formula(expected[each]))] == []


@each_model
def test_flows_add_up_to_the_equations(name):
    # Forces stay as symbols on both sides; the test above shows that they stand for the same things.
    graph, expected = load(name)._graph, reference(name)["equations"]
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


def solve_with_scipy(name, case, times):
    system = reference(name)
    values = system["parameters"] | system["cases"][case]["set"]
    equations = [formula(each, **system["definitions"]) for each in system["equations"].values()]
    symbols = [[sympy.Symbol(each) for each in names] for names in (system["equations"], values)]
    derivatives = sympy.lambdify(symbols, equations)
    return solve_ivp(
        lambda _, state: derivatives(state, values.values()),
        (0, times[-1]),
        [system["initial"][each] for each in system["equations"]],
        method="LSODA",
        t_eval=times,
        rtol=1e-12,
        atol=1e-14,
    ).y


@each_case
def test_trajectories(name, case):
    compartments = list(reference(name)["equations"])
    states = {"0": reference(name)["initial"]} | reference(name)["cases"][case]["trajectory"]
    times = [float(time) for time in states]
    recorded = np.array([[state[each] for state in states.values()] for each in compartments])
    if not recorded[:, 1:].all():
        # The files give 0 for what is under about 1e-11 of the largest compartment. Beside millions of
        # people that hides a real share of a few mosquitoes, so those entries are worked out again.
        recorded = np.where(recorded == 0, solve_with_scipy(name, case, times), recorded)

    result = load(name, case).run(times=times, rtol=1e-8, atol=1e-10)
    for each, expected in zip(compartments, recorded, strict=True):
        # The largest recorded value is at most the peak, so this errs on the strict side.
        np.testing.assert_allclose(result[each], expected, rtol=0, atol=1e-6 * expected.max(), err_msg=each)
