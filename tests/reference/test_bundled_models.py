"""What every bundled model promises, and what the textbook ones say of themselves."""

import pytest

import syndemic
from support import BUNDLED, ROOT, formula, identical, to_sympy

each_model = pytest.mark.parametrize("name", BUNDLED)


def graph_of(name):
    return syndemic.load(name)._graph


def final_state(name, scenario, **values):
    model = syndemic.load(name, scenario=scenario).set(**values)
    result = model.run(times=[0, 20000], rtol=1e-8, atol=1e-10)
    return {each: result[each][-1] for each in model._graph.names}


@each_model
def test_no_scenario_gives_a_warning(name):
    for scenario in graph_of(name).scenarios:
        assert list(syndemic.load(name, scenario=scenario.name).check().diagnostics) == []


@each_model
def test_everything_is_described(name):
    graph = graph_of(name)
    assert graph.title
    assert [each.name for each in (*graph.compartments, *graph.parameters) if not each.description] == []


@each_model
def test_the_manual_lists_it_with_its_scenarios(name):
    manual = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")
    (row,) = [line for line in manual.splitlines() if line.startswith(f"| `{name}` |")]
    listed = row.split("|")[-2].replace("`", "").replace(",", " ").split()
    assert listed == [scenario.name for scenario in graph_of(name).scenarios]


def test_tb_reinfection_is_the_system_with_a_known_bifurcation():
    graph = graph_of("tb_reinfection")
    expected = {
        "S": "Lambda - l*S - mu*S",
        "E": "l*(S + T) - p*l*E - (mu + k)*E",
        "I": "p*l*E + k*E - (mu + r)*I",
        "T": "r*I - l*T - mu*T",
    }
    assert graph.parameter_values == {"Lambda": 160, "mu": 0.016, "k": 0.005, "r": 2, "beta": 8.4, "p": 0.4}
    for name, derivative in zip(graph.names, graph.derivatives, strict=True):
        equation = formula(expected[name], l="beta*I/(S + E + I + T)")
        assert identical(to_sympy(graph.inline(derivative)), equation), name


def test_tb_reinfection_keeps_a_large_outbreak_and_loses_a_small_one():
    assert final_state("tb_reinfection", "base")["I"] == pytest.approx(1584.368, abs=5e-4)
    assert final_state("tb_reinfection", "base", E=0, I=0.1)["I"] < 0.01
    assert final_state("tb_reinfection", "below_fold")["I"] < 0.01


@pytest.mark.parametrize(
    ("scenario", "survivors"),
    [("base", ["I_1", "I_2"]), ("no_superinfection", ["I_1"]), ("takeover", ["I_2"])],
)
def test_superinfection_decides_which_strains_last(scenario, survivors):
    state = final_state("superinfection", scenario)
    assert [strain for strain in ("I_1", "I_2") if state[strain] > 1e-3] == survivors
