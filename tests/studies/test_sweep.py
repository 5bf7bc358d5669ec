import csv
import io
import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import syndemic
from syndemic.analysis.equilibria.residents import with_just
from syndemic.analysis.equilibria.search import equilibria

SIS = """
time day
compartments N { S = 990, I = 10 }
parameters {
  beta = 3.5 per week
  gamma = 0.25 per day
}
flows {
  S -> I at beta * I / N
  I -> S at gamma
}
scenario slow { beta = 1.4, gamma = 0.1 }
scenario base { }
"""


def table(text):
    return list(csv.reader(io.StringIO(text)))


def test_r0_and_peak_have_their_closed_forms():
    beta, gamma = np.array([0.9, 0.4, 0.6]), np.array([0.1, 0.2])
    found = syndemic.load("sir").sweep({"beta": beta, "gamma": gamma}, ["R0", "peak(I)"])
    ratio = beta[:, None] / gamma
    assert found["R0"] == pytest.approx(ratio, rel=1e-12)
    assert found["peak(I)"] == pytest.approx(1000 - 1000 / ratio * (1 + np.log(0.99 * ratio)), rel=1e-5)


def test_final_values_and_drawn_curves_agree_with_scipy():
    found = syndemic.load("sir").sweep({"I": [100, 1]}, "prevalence", until=30)
    lines = found.plot().axes[0].lines
    for start, last, line in zip((1, 100), found["prevalence"][::-1], lines, strict=True):

        def rates(_, y, size=990 + start):
            return [-0.5 * y[0] * y[1] / size, 0.5 * y[0] * y[1] / size - 0.25 * y[1]]

        solved = solve_ivp(rates, (0, 30), [990, start], t_eval=line.get_xdata(), rtol=1e-11, atol=1e-11)
        assert line.get_ydata() == pytest.approx(solved.y[1] / (990 + start), rel=1e-6)
        assert last == pytest.approx(solved.y[1, -1] / (990 + start), rel=1e-6)


def test_values_are_given_in_the_declared_unit_and_json_is_in_the_models():
    found = syndemic.parse(SIS).sweep({"beta": [3.5, 7]}, "R0")
    assert np.array(table(found.to_csv())[1:], dtype=float) == pytest.approx(np.array([[3.5, 2], [7, 4]]))
    assert np.array(found.to_dict()["values"]) == pytest.approx(np.array([[0.5, 2], [1, 4]]))


def test_invasion_numbers_are_those_of_the_full_analysis():
    model, deltas, contacts = syndemic.load("hiv_tb"), [0, 0.5, 0.9], [10, 40]
    with pytest.warns(syndemic.SyndemicWarning, match="2 of 6 runs had no value"):
        found = model.sweep({"delta": deltas, "c_2": contacts}, "invasion(tb, hiv)")["invasion(tb, hiv)"]
    assert np.isnan(found[2]).all()
    for (row, column), value in np.ndenumerate(found[:2]):
        whole = syndemic.load("hiv_tb").set(delta=deltas[row], c_2=contacts[column]).invasion()
        assert [value] == pytest.approx([each.value for each in whole if each.invader == "tb"], rel=1e-10)


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [("tb_reinfection", "beta", (5, 8, 12)), ("hiv_tb", "c_2", (15, 50)), ("hiv_tb", "d_t", (0, 0.1))],
)
def test_a_search_of_the_residents_alone_finds_what_the_whole_search_does(name, parameter, values):
    model = syndemic.load(name)
    for value in values:
        graph = model.set({parameter: value})._graph
        whole = equilibria(graph).found
        for present in [*((each,) for each in model.pathogens), model.pathogens]:
            expected = [(each.state, each.stable_within) for each in whole if each.present == present]
            assert [(each.state, each.stable_within) for each in with_just(graph, present)] == expected


@pytest.mark.parametrize("of", ["R0", "peak(I)"])
def test_a_map_draws_r0_equal_to_one_where_beta_is_gamma(of):
    vary = {"beta": np.linspace(1, 0.1, 15), "gamma": np.linspace(0.2, 0.6, 12)}
    axes = syndemic.load("sir").sweep(vary, of).plot().axes[0]
    beta, gamma = axes.collections[-1].get_paths()[0].vertices.T
    assert beta == pytest.approx(gamma, abs=2e-3)
    assert np.ptp(gamma) == pytest.approx(0.4)
    assert axes.get_legend().get_texts()[0].get_text().endswith("= 1")


def test_a_point_with_no_value_is_an_empty_cell_and_is_marked_on_the_map(command):
    status, out, err = command("sweep", "hiv_tb", "--vary", "delta=0.5,1.5", "--of", "R0(hiv)")
    assert (status, table(out)[2]) == (0, ["1.5", ""])
    assert "1 of 2 runs" in err
    with pytest.warns(syndemic.SyndemicWarning):
        found = syndemic.load("hiv_tb").sweep({"delta": [0, 0.5, 1, 1.5], "c_1": [1, 2, 3, 4]}, "R0(hiv)")
    assert found.plot().axes[0].get_legend().get_texts()[-1].get_text() == "no value"


def test_the_table_has_a_row_for_each_point(command):
    _, out, _ = command(
        "sweep", "sir", "--vary", "beta=0.1:0.4:4", "--vary", "gamma=0.01:1:3:log", "--of", "R0"
    )
    header, *rows = table(out)
    assert header == ["beta", "gamma", "R0"]
    assert [row[:2] for row in rows] == [
        [b, g] for b in ("0.1", "0.2", "0.3", "0.4") for g in ("0.01", "0.1", "1.0")
    ]


def test_set_prevails_over_each_scenario(command, tmp_path):
    (tmp_path / "sis.epi").write_text(SIS)
    _, out, _ = command(
        "sweep", "sis.epi", "--vary", "scenario", "--set", "gamma=0.05", "--of", "R0", "--json"
    )
    assert json.loads(out)["values"] == [["slow", pytest.approx(4)], ["base", pytest.approx(10)]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--vary beta", "needs the form"),
        ("--vary beta=0:1", "needs the form"),
        ("--vary beta=0:1:0.1", "how many values"),
        ("--vary beta=0:1:5:log", "above 0"),
        ("--vary beta=1,nan", "not a finite number"),
        ("--vary beta=1,1", "more than once"),
        ("--vary bta=1,2", "did you mean `beta`"),
        ("--vary beta=1,2 --vary beta=3", "twice"),
        ("--vary beta=1,2 --set beta=3", "both set and varied"),
        ("--vary scenario=bse", "did you mean `base`"),
        ("--vary beta=1,2 --of peak(J)", "can't read"),
        ("--vary I=1,2 --of I", "final(I)"),
        ("--vary beta=0:1:10000 --vary gamma=1:2:10000", "100,000,000 points"),
        ("--vary beta=0:1:1e12", "1,000,000,000,000 points"),
        ("--vary beta=1,2 --vary gamma=1,2 --vary I=1,2 --plot a.png", "one or two"),
        ("--vary beta=-1,-2", "no point"),
    ],
)
def test_a_wrong_call_is_explained_and_writes_nothing(command, tmp_path, arguments, words):
    status, out, err = command("sweep", "sir", "--of", "R0", "-o", "out.csv", *arguments.split())
    assert status and not out and words in err
    assert not list(tmp_path.iterdir())


LOCKDOWN = """
compartments { S = 1000, I = 1 }
parameters { r = 0.5, T = 12 }
flows { S -> I total r * I; I -> at 0.1 }
at T { r = 0 }
"""


def test_a_peak_at_an_event_is_not_cut_off_by_the_grid():
    ends = np.array([12.3, 9.05, 12.31, 14.1])
    found = syndemic.parse(LOCKDOWN).sweep({"T": ends}, ["peak(I)", "peak_time(I)"], until=1000)
    assert found["peak(I)"] == pytest.approx(np.exp(0.4 * ends), rel=1e-4)
    assert found["peak_time(I)"] == pytest.approx(ends, abs=1e-3)


def test_a_peak_that_the_run_does_not_reach_gets_a_warning():
    with pytest.warns(syndemic.SyndemicWarning, match="1 of 2 runs were still rising"):
        syndemic.parse(LOCKDOWN).sweep({"T": [5, 12]}, "peak_time(I)", until=10)


def test_r0_of_a_model_that_changes_says_for_which_time_it_holds():
    with pytest.warns(syndemic.SyndemicWarning, match="rates at t = 0"):
        syndemic.parse(SIS + "at 5 { beta = 0 }").sweep({"gamma": [0.1, 0.2]}, "R0")
