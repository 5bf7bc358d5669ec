"""Draws in `run`, `uncertainty` and `compare`, and counts for each interval, against SciPy."""

import csv
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import syndemic
from syndemic import SyndemicWarning, UsageError

TEXT = """
time day
compartments N { S = 1000 - I, I = 5, R }
parameters {
  beta = 0.5 ~ uniform(0.4, 0.6)
  course = 1 week
  gamma = 1 / course
  cover = 0.1 in [0, 1]
  masks = 0.3
}
flows {
  infection: S -> I at beta * (1 - cover) * I / N
  I -> R at gamma
}
observe cases = cumulative(infection)
observe exposure = masks * beta
scenario half { beta = beta / 2 }
scenario fixed { beta = 0.25 }
scenario quick { gamma = 2 * gamma }
scenario longer { course = course + 1 }
scenario masked { beta = beta * (1 - masks), masks = 0.5 }
scenario seeded { I = 3 * I }
scenario wide { cover = 5 * cover }
scenario cured { gamma = 0.3 }
"""
MODEL = syndemic.parse(TEXT)
RANDOM = np.random.default_rng(3)
BETA = RANDOM.uniform(0.4, 0.7, 12)
DRAWS = {"beta": BETA, "course": 0.4 / BETA + RANDOM.uniform(0, 0.2, 12), "I": RANDOM.uniform(2, 9, 12)}
ROWS = list(zip(*DRAWS.values(), strict=True))


def solved(beta, course, ill, times=(30,), later=None, cover=0.1):
    """S, I and the cases so far. `later` is a time, with `beta` and `course` from then on."""

    def rates(t, y, beta, course):
        new = beta * (1 - cover) * y[0] * y[1] / 1000
        return [-new, new - y[1] / (7 * course), new]

    def leg(span, y, *values, at=None):
        return solve_ivp(rates, span, y, "DOP853", t_eval=at, args=values, rtol=1e-9, atol=1e-10).y

    start, y = 0, [1000 - ill, ill, 0]
    if later:
        y = leg((0, later[0]), y, beta, course)[:, -1]
        start, beta, course = later
    return leg((start, times[-1]), y, beta, course, at=times)


def ends(values):
    return pytest.approx(
        dict(zip(("value", "low", "high"), np.quantile(values, [0.5, 0.025, 0.975]), strict=True)), rel=1e-5
    )


BASELINE = np.array([solved(*row)[2, 0] for row in ROWS])
CHANGES = {
    "half": lambda b, c, i: (b / 2, c, i),
    "quick": lambda b, c, i: (b, c / 2, i),
    "longer": lambda b, c, i: (b, c + 1, i),
    "masked": lambda b, c, i: (b / 2, c, i),
    "seeded": lambda b, c, i: (b, c, 3 * i),
}


@pytest.fixture
def files(command):
    Path("m.epi").write_text(TEXT)
    Path("d.csv").write_text("beta,course,I\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS))
    return command


def test_a_scenario_acts_on_each_draw_and_what_it_averts_is_paired(files):
    status, output, messages = files(
        "compare",
        "m.epi",
        "--scenarios",
        ",".join(CHANGES),
        "--of",
        "cases",
        "--until",
        30,
        "--draws",
        "d.csv",
        "--json",
    )
    found = json.loads(output)
    assert (status, messages, found["draws"]) == (0, "", 12)
    assert found["baseline"] == {"cases": ends(BASELINE)}
    for key, change in CHANGES.items():
        cases, entry = (
            np.array([solved(*change(*row))[2, 0] for row in ROWS]),
            found["scenarios"][key]["cases"],
        )
        assert entry.pop("averted") == ends(BASELINE - cases)
        assert entry == ends(cases)
        assert found["share_averted"][key]["cases"] == ends(1 - cases / BASELINE)


def test_scenarios_that_start_later_share_the_past():
    found = MODEL.compare(
        ["half", "longer", "masked"], ["cases", "value(I, 10)", "R0"], until=30, start=12, draws=DRAWS
    )
    for key in found.scenarios:
        cases = [solved(*row, later=(12, *CHANGES[key](*row)[:2]))[2, 0] for row in ROWS]
        assert found.values[key]["cases"] == pytest.approx(cases, rel=1e-6)
        assert found.values[key]["value(I, 10)"] == pytest.approx(
            found.values[None]["value(I, 10)"], rel=1e-12
        )
    assert found.values["half"]["R0"] == pytest.approx(0.9 * BETA / 2 * 7 * DRAWS["course"])
    past = np.array([solved(*row, times=[12])[2, 0] for row in ROWS])
    assert found.to_dict()["share_averted"]["masked"]["cases"] == ends((BASELINE - cases) / BASELINE)
    later = np.median((BASELINE - cases) / (BASELINE - past))
    assert f"Of the part after t = 12, `masked` averts {100 * later:.3g}% [" in str(found)
    with pytest.raises(UsageError, match="sets the initial value of `I`, so it can't start later"):
        MODEL.compare("seeded", "cases", start=12)
    with pytest.raises(UsageError, match="can't start at 40"):
        MODEL.compare("half", "cases", start=40, until=30)


def test_a_scenario_s_formula_follows_an_event_on_a_calendar():
    text = TEXT.replace("time day", 'time day from "2024-01-01"').replace("masks = 0.3", "masks = 0")
    model = syndemic.parse(
        text + 'at "2024-01-13" { masks = 0.5 }\nscenario worn { beta = beta * (1 - masks) }'
    )
    found = model.compare("worn", "cases", until="2024-01-31", draws=DRAWS)
    cases = [solved(b, c, i, later=(12, b / 2, c))[2, 0] for b, c, i in ROWS]
    assert found.values["worn"]["cases"] == pytest.approx(cases, rel=1e-6)
    assert "t = 30 (2024-01-31)" in str(found)
    with pytest.warns(SyndemicWarning, match="do not follow the event that changes `masks` later"):
        model.compare("worn", "cases", until="2024-01-31", start="2024-01-05", draws=DRAWS)


@pytest.mark.parametrize(("scenario", "said"), [("fixed", "`beta` at 0.25"), ("cured", "`gamma` at 0.3")])
def test_a_scenario_that_fixes_a_drawn_value_says_so_once(files, scenario, said):
    _, output, messages = files(
        "compare", "m.epi", "--scenarios", scenario, "--draws", "d.csv", "--until", 30
    )
    assert (output + messages).count(f"fixes {said} in every draw") == 1
    assert "cumulative(incidence(" in output


def test_without_draws_it_uses_the_distributions_or_else_the_plain_values():
    found = MODEL.compare("half", "R0", samples=400)
    assert found.values["half"]["R0"] == pytest.approx(found.values[None]["R0"] / 2)
    assert vars(found.baseline["R0"]) == pytest.approx(
        {"value": 3.15, "low": 6.3 * 0.405, "high": 6.3 * 0.595}, rel=2e-3
    )
    held = MODEL.set(beta=0.6).compare("half", "cases", until=30, baseline="longer")
    averted = solved(0.6, 2, 5)[2, 0] - solved(0.3, 1, 5)[2, 0]
    assert vars(held.scenarios["half"]["cases"].averted) == ends([averted])
    assert "no intervals" in str(held) and "is not carried into `half`" in str(held)


def test_a_distribution_is_used_beside_draws_only_if_it_is_asked_for():
    draws = {"course": DRAWS["course"]}
    held, varied = (MODEL.compare("half", "beta", draws=draws, vary=each) for each in (None, "beta"))
    assert set(held.values[None]["beta"]) == {0.5} and "Not varied" in str(held)
    assert np.ptp(varied.values[None]["beta"]) > 0.15


@pytest.mark.parametrize("start", [None, 10])
def test_draws_that_a_scenario_takes_out_of_range_are_left_out_of_its_pairs(start):
    with pytest.warns(SyndemicWarning) as caught:
        found = MODEL.compare(
            ["wide", "half"], "cases", until=30, start=start, draws={"cover": [0.1, 0.3, 0.15, 1.5]}
        )
    said = "\n".join(str(each.message) for each in caught)
    assert "1 of 4 draws are left out: in draw 4, `cover`" in said
    assert "`wide` can't be applied to 1 of 4 draws: in draw 2, `cover`" in said
    assert "the figures for `wide` rest on as few as 2 of the 4 draws" in said
    assert np.isnan(found.values["wide"]["cases"]).tolist() == [False, True, False, True]
    assert found.to_dict()["failed"] == {"wide": {"cases": 2}, "half": {"cases": 1}}


def test_runs_that_blow_up_are_counted():
    model = syndemic.parse(
        "compartments { X = 1 }\nparameters { a = 0.1 }\nflows { -> X total a * X^2 }\nscenario up { a = 2 * a }"
    )
    draws = {"a": [0.1, 0.2, 0.6, 2]}
    with pytest.warns(SyndemicWarning) as caught:
        found = model.compare("up", "X", until=1, draws=draws)
        assert model.forecast(draws, 1, 2).to_dict()["values"][1] == pytest.approx([1 / 0.8])
    assert any("in `up`, 2 of 4 runs failed" in str(each.message) for each in caught)
    assert found.scenarios["up"]["X"].averted.value == pytest.approx((1 / 0.9 - 1 / 0.6) / 2)
    with pytest.raises(syndemic.AnalysisError, match="no run gave a value"):
        model.compare("up", "X", until=1, draws={"a": [2, 3]})


def test_run_gives_bands_and_counts(files):
    arguments = (
        "run",
        "m.epi",
        "--draws",
        "d.csv",
        "--until",
        30,
        "--every",
        "week",
        "--counts",
        "infection",
    )
    status, output, messages = files(*arguments, "--scenario", "half", "--set", "course=2*course")
    table = list(csv.DictReader(io.StringIO(output)))
    runs = np.array([solved(b / 2, 2 * c, i, [0, 7, 14, 21, 28]) for b, c, i in ROWS])
    assert (status, [row["t"] for row in table]) == (0, ["0.0", "7.0", "14.0", "21.0", "28.0"])
    for column, values in (("S", runs[:, 0, 3]), ("infection", runs[:, 2, 3] - runs[:, 2, 2])):
        found = (float(table[3][column + each]) for each in ("", " low", " high"))
        assert dict(zip(("value", "low", "high"), found, strict=True)) == ends(values)
    assert table[0]["infection"] == "nan" and "12 draws of `beta`, `course`, `I` from `d.csv`" in messages
    status, output, messages = files(*arguments, "--set", "beta=0.3", "--json")
    assert "the draws of `beta` are not used" in messages
    ill = [solved(0.3, c, i, [28])[1, 0] for _, c, i in ROWS]
    assert json.loads(output)["bands"]["I"]["97.5%"][-1] == pytest.approx(np.quantile(ill, 0.975), rel=1e-5)


def test_counts_are_over_the_interval_that_ends_at_each_time():
    run = MODEL.run(times=[14, 21, 30], counts=["infection", "cases", "increase(I)"])
    _, ill, cases = solved(0.5, 1, 5, [7, 14, 21, 30])
    for column, total in (("infection", cases), ("increase(cases)", cases), ("increase(I)", ill)):
        assert run[column] == pytest.approx(np.diff(total), rel=1e-6)
    assert run["cases"] == pytest.approx(cases[1:], rel=1e-6)
    with pytest.raises(UsageError, match="`I`, which is a level"):
        MODEL.run(counts="I")


def test_months_are_the_calendar_s(command):
    Path("m.epi").write_text(TEXT.replace("time day", 'time day from "2024-01-01"'))
    found = json.loads(command("run", "m.epi", "--every", "month", "--until", "2024-04-15", "--json")[1])
    assert (found["t"], found["date"][-1]) == ([0, 31, 60, 91], "2024-04-01")
    found = json.loads(command("run", "m.epi", "--every", "quarter", "--until", "2024-07-15", "--json")[1])
    assert found["t"] == [0, 91, 182]
    assert "takes a length of time" in command("run", "m.epi", "--every", "moon")[2]


def test_uncertainty_keeps_the_rows_together(files):
    arguments = ("uncertainty", "m.epi", "--draws", "d.csv", "--of", "R0", "--of", "I", "--until", 30)
    found = json.loads(files(*arguments, "--scenario", "half", "--json")[1])
    number = 0.9 * BETA / 2 * 7 * DRAWS["course"]
    assert list(found["quantiles"]["R0"].values()) == pytest.approx(
        np.quantile(number, [0.025, 0.25, 0.5, 0.75, 0.975])
    )
    ill = [solved(b / 2, c, i)[1, 0] for b, c, i in ROWS]
    assert found["bands"]["I"]["2.5%"][-1] == pytest.approx(np.quantile(ill, 0.025), rel=1e-5)
    assert (found["samples"], list(found["prcc"]["R0"])) == (12, list(DRAWS))
    assert "independent parameters" in files(*arguments, "--method", "sobol")[2]


STRATA = syndemic.parse("""
index age = [child, adult]
compartments { X[age] = 1, Y = 1 }
parameters { k[age] = [1, 2], c[age, age] = [[1, 1], [1, 1]], a = 1, b = 2 * a }
flows { for i in age { X[i] -> Y at k[i] * b * sum(j in age: c[i, j]) } }
scenario less { a = a / 2 }
""")
STAN = "# model = m\n#     save_warmup = 1\nlp__,accept_stat__,k.1,k.2,Y.1,Y.2\n-9,0,9,9,0,0\n# Adaptation terminated\n# 1, 1\n"
SAVED = {
    "ours": "k[child],k[adult],dispersion,chain\n0.5,3,10,1\n0.25,4,12,2\n",
    "CmdStan": STAN
    + "-1,0.9,0.5,3,nan,1\n-2,0.8,2.5e-1,4,inf,1\n#\n#  Elapsed Time: 0.1 seconds (Warm-up)\n",
    "two chains joined": STAN + "-1,0.9,0.5,3,1,1\n# Elapsed\n" + STAN + "-2,0.8,0.25,4,1,1\n",
    "posterior": '"k[1]","k[2]","lp__",".chain",".iteration",".draw"\n0.5,3,-1,1,1,1\n0.25,4,-2,1,2,2\n',
    "write.csv": '"","k.1.","k.2."\n"1",0.5,3\n"2",0.25,4\n',
    "write.csv2": '"";"k.child.";"k.adult."\n"1";0,5;3\n"2";0,25;4\n',
    "write.table": '"k[2]" "k[1]"\n"1" 3 0.5\n"2" 4 0.25\n',
    "rstan": ',"chain:1.k[1]","chain:1.k[2]","chain:2.k[2]","chain:2.k[1]"\n1,0.5,3,4,0.25\n',
    "tidybayes": ".draw,.variable,.value\n1,k[1],0.5\n2,k[1],0.25\n2,k[2],4\n1,k[2],3\n",
    "ArviZ": ",chain,draw,k[0],k[1]\n0,0,0,0.5,3\n1,0,1,0.25,4\n",
    "one for all, and one": "k,k[adult]\r\n0.5,3\r\n0.25,4\r\n",
}


def drawn(tmp_path, text, of=("k[child]", "k[adult]")):
    (tmp_path / "d.csv").write_bytes(text.encode())
    found = STRATA.compare("less", of, draws=tmp_path / "d.csv")
    return [[each.tolist() for each in values.values()] for values in found.values.values()]


@pytest.mark.parametrize("kind", SAVED)
def test_draws_as_samplers_save_them(tmp_path, kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SyndemicWarning)
        assert drawn(tmp_path, SAVED[kind])[0] == [[0.5, 0.25], [3, 4]]


def test_a_matrix_is_by_row_and_column_whatever_the_order(tmp_path):
    text = "c.1.1,c.2.1,c.1.2,c.2.2\n1,2,3,4\n1,5,6,4\n"
    assert drawn(tmp_path, text, ["c[adult, child]", "c[child, adult]"])[0] == [[2, 5], [3, 6]]


def test_a_derived_column_follows_a_scenario_if_it_only_repeats_its_formula(tmp_path):
    assert drawn(tmp_path, "a,b\n1,2\n3,6.00001\n", ["b"]) == [[[2, 6]], [[1, 3]]]
    with pytest.warns(
        SyndemicWarning, match="`b` is drawn, so it does not follow the change that `less` makes"
    ):
        assert drawn(tmp_path, "b,lp__\n5,0\n7,0\n", ["b"]) == [[[5, 7]], [[5, 7]]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("variable,mean\nk,1\na,2\n", "no column of .* is a parameter"),
        ("k.1,k.2,k.3\n1,2,3\n1,2,3\n", "don't fit the model's `k`"),
        ("a,k[2]\n1,2\n1,2\n", "don't fit the model's `k`"),
        ("a.1,a.2\n1,2\n1,2\n", "which has no strata"),
        ("a,k\n1,2\nNA,2\n", "line 3, column `a`"),
        ("a,k\n-1,2\n-2,2\n", "can take none of the draws"),
        ("a,.log_weight\n1,-2\n2,-3\n", "resample"),
        (",a\ncount,9\nmean,2\nstd,1\n50%,2\n", "is a summary"),
        ("a k\n1 0.5 3\n2 0.25 4\n", "row.names = FALSE"),
        (".draw,i,.variable,.value\n1,1,k,2\n1,2,k,3\n", "a second value in one draw"),
        (".draw,.variable,.value\n1,k,2\n2,a,3\n", "do not have the same draws"),
        ("a,a\n1,2\n1,2\n", "the same name"),
    ],
)
def test_draws_that_are_refused(tmp_path, text, said):
    with pytest.raises(UsageError, match=said):
        drawn(tmp_path, text)


@pytest.mark.parametrize("heading", ["Beta", "log_beta", "betta", "beta (per day)"])
def test_a_column_that_nearly_names_a_parameter_gets_a_warning(heading):
    with pytest.warns(SyndemicWarning, match="was not used, and `beta` keeps its value"):
        MODEL.forecast({heading: [1, 2], "course": [1, 2]}, 1, 2)


def test_strata_under_other_names():
    model = syndemic.parse("""index age = ["0-4", "15+"]
        compartments { X[age] }
        parameters { k[age] = [1, 2], a = 1 }
        flows { for i in age { -> X[i] total k[i] } }""")
    assert model.forecast({"k.15..": [3], "k.0.4.": [5]}, 1, 2).values[0, -1] == pytest.approx([5, 3])
    with pytest.warns(SyndemicWarning, match="`k_1` was not used: if it is a stratum of `k`"):
        model.forecast({"k_1": [3], "a": [1]}, 1, 2)


def test_draws_that_had_not_converged_get_a_warning():
    with pytest.warns(SyndemicWarning, match="had not converged"):
        MODEL.forecast({"beta": [1, 2], "converged__": [0, 0]}, 1, 2)


def test_the_plots_show_the_medians():
    found = MODEL.compare("half", ["I", "R0"], until=30, start=12, draws=DRAWS)
    curves, averted, *_ = found.plot().axes
    ill = [solved(b, c, i, later=(12, b / 2, c))[1, 0] for b, c, i in ROWS]
    assert curves.lines[1].get_xydata()[-1] == pytest.approx([30, np.median(ill)], rel=1e-5)
    assert averted.lines[1].get_xdata() == pytest.approx([found.scenarios["half"]["I"].averted.value])
    (panel,) = MODEL.forecast(DRAWS, 30).plot(show="cases").axes
    assert (panel.lines[0].get_ydata()[-1], len(panel.collections)) == (pytest.approx(np.median(BASELINE)), 1)
