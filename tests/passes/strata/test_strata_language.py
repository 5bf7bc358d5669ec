"""What each way of writing strata comes to."""

import pytest

from syndemic.expr.nodes import name
from syndemic.passes.build import expression
from syndemic.passes.settings import with_scenario, with_values
from syndemic_dsl.errors import UsageError
from texts import at_start, codes, diagnostics, graph_of

HEAD = """
index age = ["0-4", adult]
index patch = [north, south]
compartments N[age, patch] { S = [[10, 20], [30, 40]], I = 1 }
parameters { d[age] = [2, 4], gamma[a in age] = 1 / d[a] }
flows { for a in age, p in patch {
  S[a, p] -> I[a, p] at I / N
  cure: I[a, p] -> S[a, p] at gamma[a]
} }
"""
GRAPH = graph_of(HEAD)


def flows(text):
    return [str(each) for each in graph_of(HEAD + text).flows[8:]]


def test_names_and_their_order():
    strata = ["0-4,north", "0-4,south", "adult,north", "adult,south"]
    assert list(GRAPH.names) == [f"{each}[{labels}]" for each in "SI" for labels in strata]
    assert GRAPH.initial_values == (10, 20, 30, 40, 1, 1, 1, 1)
    assert GRAPH.compartments[5].population == "N[0-4,south]"
    assert diagnostics(HEAD) == ()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("S", 100),
        ("N", 104),
        ('S["0-4", south]', 20),
        ("N[adult,north]", 31),
        ("cure", 1.5),
        ("cure[adult, north]", 0.25),
    ],
)
def test_a_name_means_the_same_in_the_model_and_to_a_caller(text, value):
    assert at_start(graph_of(HEAD + f"let x = {text}"), name("x")) == value
    assert at_start(GRAPH, expression(GRAPH, text)) == value


def test_ends_with_no_subscripts_stand_for_every_stratum():
    assert sorted(flows("flows { N -> at 1 }")) == sorted(f"{each} ->" for each in GRAPH.names)
    assert flows("flows { I -> S at 1 }")[1] == "I[0-4,south] -> S[0-4,south]"
    assert flows("compartments { D }\nflows { I -> D at 1 }") == [f"{each} -> D" for each in GRAPH.names[4:]]


def test_named_labels_compare_by_their_order():
    text = "flows { for a in age, p in patch if a < adult and p != north { S[a, p] -> at 1 } }"
    assert flows(text) == ["S[0-4,south] ->"]


def test_a_compartment_may_have_more_indexes_than_its_population():
    graph = graph_of("index a = [x, y]\nindex k = 1..2\ncompartments N[a] { S = 5, I[k] = [[1, 2], [3, 4]] }")
    assert graph.names == ("S[x]", "S[y]", "I[x,1]", "I[x,2]", "I[y,1]", "I[y,2]")
    assert at_start(graph, name("N[y]")) == 12


def test_entries_may_be_declared_one_by_one():
    text = 'compartments { S["0-4"] = 3, S[old] }\nparameters { k["0-4"] = 2 }\n'
    graph = graph_of(text + 'flows { S["0-4"] -> S[old] at k["0-4"] * S }')
    assert at_start(graph, graph.flows[0].flux) == 18


def test_claims_and_events_reach_each_stratum():
    graph = graph_of(
        HEAD + "scenario slow { d = 2 * d, I[adult, patch] = [5, 6] }\ninfected I\ndisease_free { S = N }\n"
        "for a in age { at d[a] { for p in patch { S[a, p] -> I[a, p] total 1 } } }"
    )
    slow = with_scenario(graph, "slow")
    assert (slow.parameter_values["gamma[adult]"], slow.initial_values[4:]) == (1 / 8, (1, 1, 5, 6))
    assert [each.compartment for each in graph.overrides] == list(graph.names[4:])
    assert [at_start(graph, each.value) for each in graph.disease_free] == [11, 21, 31, 41]
    assert [each.target for each in graph.events[1].actions] == ["I[adult,north]", "I[adult,south]"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"d": 3}, [3, 3]),
        ({"d": "d + 1"}, [3, 5]),
        ({"d[adult]": 9, "d": 3}, [3, 9]),
        ({'d["0-4"]': 7}, [7, 4]),
        ({"d[0-4]": "d[adult] / 8"}, [0.5, 4]),
    ],
)
def test_a_caller_sets_one_stratum_or_all(given, expected):
    values = with_values(GRAPH, given).parameter_values
    assert [values["d[0-4]"], values["d[adult]"]] == expected


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"S": "N - I"}, "the total or the same"),
        ({"d[adul]": 1}, "did you mean"),
        ({"d": "gamma"}, "in terms of itself"),
    ],
)
def test_a_doubtful_setting_is_refused(given, words):
    with pytest.raises(UsageError, match=words):
        with_values(GRAPH, given)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("flows { for a in age, p in patch { S[a, p] -> at gama[a] } }", "E201"),
        ("flows { for a in age, p in patch { S[a, p] -> at -d[a] } }", "E307"),
        ("flows { for a in age, p in patch { S[a, p] -> S[a, p] at 1 } }", "E212"),
        ("flows { for a in age, p in patch { S[p, a] -> at 1 } }", "E615"),
        ("flows { for a in age { N -> at d[a] } }", "E616"),
        ("let x[a in age] = I[a]", "E612"),
        ("parameters { k[age, patch] = [1, 2] }", "E620"),
        ("parameters { k[a in age] = d[a] in [0, 1] }\nlet x = k[adult]", "E304"),
        ("parameters { k[age, patch] = 1 }", "W201"),
        ("parameters { d = 1 }", "E202"),
        ("index n = 1..2000\nflows { for i in n, j in n if i != j { -> S[adult, north] total 1 } }", "E629"),
        ("index big = 1..99999999999", "E629"),
        ("index n = 1..9000\nlet x[i in n, j in n] = i * j", "E629"),
        ("index n = 1..9000\nlet x = sum(i in n, j in n: exp(i * j))", "E629"),
        ("index n = 1..9000\nflows { for i in n, j in n { -> S[adult, north] total 1 } }", "E629"),
    ],
)
def test_one_diagnostic_for_each_place(text, code):
    assert codes(HEAD + text) == [code]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return (tmp_path / "x.csv").write_text


@pytest.mark.parametrize(
    "text",
    [
        "age,south,north\nadult,4,3\n0-4,2,1\n",
        ",north,south\n0-4,1,2\nadult,3,4\n",
        "age,patch,k\nadult,south,4\nadult,north,3\n0-4,north,1\n0-4,south,2\n",
    ],
)
def test_a_table_is_matched_by_label(table, text):
    table(text)
    values = graph_of(HEAD + 'parameters { k[age, patch] = csv("x.csv") }').parameter_values
    assert [values[f"k[{a},{p}]"] for a in ("0-4", "adult") for p in ("north", "south")] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,north\n0-4,1\nadult,3\n", "no column `south`"),
        ("age,north,south\n0-4,1,2\n0-4,3,4\n", "two rows `0-4`"),
        ("age,north,south\n0-4,1,2\nadults,3,4\n", "a row `adults`"),
        ("age,north,south\n0-4,1,2\nadult,,4\n", "line 3"),
    ],
)
def test_a_table_that_does_not_match_is_refused(table, text, words):
    table(text)
    (found,) = diagnostics(HEAD + 'parameters { k[age, patch] = csv("x.csv") }')
    assert words in found.message


@pytest.mark.parametrize(
    ("text", "unit", "t"),
    [
        ("t,north\n14,3\n7,\n0,1\n14,3\n", "day", 7),
        ("t,north\n2020-01-15,3\n2020-01-01,1\n", "week", 1),
    ],
)
def test_a_series_is_sorted_and_its_gaps_bridged(table, text, unit, t):
    table(text)
    graph = graph_of(HEAD + f'time {unit}\nindex few = [north]\nlet x[p in few] = interpolate("x.csv", p)')
    assert at_start(graph, name("x[north]"), t) == pytest.approx(2)
