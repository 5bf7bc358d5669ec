"""What one analysis has worked out, the next one reuses."""

import gc
import pickle
import weakref

import pytest

import syndemic
from syndemic.analysis.equilibria import search
from syndemic.analysis.r0 import closed_form, state_form
from syndemic.analysis.r0.numbers import reproduction
from syndemic.analysis.snapshot import varied
from syndemic.analysis.threshold.scan import number_along, numbers_along
from syndemic.graph.kept import kept


def counted(monkeypatch, module, name):
    calls, work = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: calls.append(1) or work(*args, **options))
    return calls


def test_analyses_share_the_search_and_the_formulas(monkeypatch):
    searches = counted(monkeypatch, search, "search_faces")
    states = counted(monkeypatch, state_form, "_AtRest")
    formulas = counted(monkeypatch, closed_form, "chains")
    model = syndemic.load("superinfection")
    for result in (model.r0(), model.sensitivity(), model.invasion(), model.equilibria(), model.r0()):
        str(result)
    assert (len(searches), len(states), len(formulas)) == (1, 1, len(model.pathogens))


def test_other_values_get_their_own_answers():
    model = syndemic.load("sir")
    first = model.r0().value
    assert model.set(beta=2 * model.parameters["beta"]).r0().value == pytest.approx(2 * first)
    assert model.r0().value == first


def test_changing_a_result_changes_no_later_one():
    model = syndemic.load("superinfection")
    before = [each().to_dict() for each in (model.equilibria, model.invasion, model.sensitivity)]
    model.equilibria()[0].state.clear()
    model.invasion()[0].equilibrium.state.clear()
    model.sensitivity()[model.pathogens[0]].clear()
    assert [each().to_dict() for each in (model.equilibria, model.invasion, model.sensitivity)] == before


def test_it_goes_with_its_graph_and_stays_out_of_a_pickle():
    calls = []

    @kept
    def refusing(graph):
        calls.append(1)
        raise syndemic.AnalysisError("there is none")

    graph = syndemic.load("sir")._graph
    reproduction(graph)
    assert graph.worked_out
    assert not pickle.loads(pickle.dumps(graph)).worked_out
    gc.disable()  # as it nearly is on the command line
    try:
        point = varied(graph, "beta", 3.0)
        reproduction(point)
        for _ in range(2):
            with pytest.raises(syndemic.AnalysisError, match="there is none"):
                refusing(point)
        alive = weakref.ref(point)
        del point
        assert (alive(), len(calls)) == (None, 1)
    finally:
        gc.enable()


@pytest.mark.parametrize("name", ["hiv_tb", "ross_macdonald", "tb_hiv_vertical"])
def test_a_batch_of_numbers_is_the_same_as_one_at_a_time(name):
    graph = syndemic.load(name)._graph
    for parameter, present in list(graph.parameter_values.items())[::3]:
        values = [0.0, 0.3 * present, 50 * present, -present]
        singly = list(map(number_along(graph, parameter, None), values))
        assert numbers_along(graph, parameter, None, values) == pytest.approx(singly, rel=1e-10, nan_ok=True)
