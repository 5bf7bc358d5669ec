"""`control` as users meet it: what it says, what it saves, and what it refuses."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

import syndemic
from syndemic.engine import jit
from syndemic.results.control.text import solution_text
from syndemic.studies.control import search

SIS = """compartments { I = 0.4 }
parameters { beta = 0.5, cure = 0.2 + u }
controls { u in [0, 0.6], spare in [0, 1] }
flows { -> I total beta * I * (1 - I)
      I -> at cure }
"""
COST = "minimise cumulative(2.5 * I^2 + u^2) until 20\n"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("calendar", "cost", "until", "start"),
    [
        slow("", "u", "20", 0),
        slow("time year from 2020", "u", "2040", 2020),
        slow('time day from "2024-02-20"', "u^2", '"2024-03-11"', 0),
    ],
)
def test_saved_controls_give_the_same_cost_on_the_ordinary_solver(command, calendar, cost, until, start):
    Path("m.epi").write_text(f"{calendar}\n{SIS}minimise cumulative(2.5 * I^2 + {cost}) until {until}")
    status, out, _ = command("control", "m.epi", "--use", "u", "--starts", 1, "-o", "best.csv")
    found = json.loads(command("control", "m.epi", "--use", "u", "--starts", 1, "--json")[1])
    assert status == 0
    assert f"Best found: J = {found['J']:.7g}" in out
    assert (found["t"][0], found["t"][-1], list(found["controls"])) == (start, start + 20, ["u"])
    last = list(csv.DictReader(command("run", "m.epi", "--controls", "best.csv")[1].splitlines()))[-1]
    assert float(last["t"]) == start + 20
    assert float(last["J"]) == pytest.approx(found["J"], rel=1e-6)
    assert float(last["I"]) == pytest.approx(found["states"]["I"][-1], rel=1e-5)

    Path("plain.epi").write_text(f"""{calendar}
    compartments {{ I = 0.4 }}
    let u = interpolate("best.csv", "u")
    flows {{ -> I total 0.5 * I * (1 - I)
      I -> at 0.2 + u }}
    observe J = cumulative(2.5 * I^2 + {cost})""")
    assert syndemic.load("plain.epi").run(start + 20)["J"][-1] == pytest.approx(found["J"], rel=1e-6)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("require I <= 0.3", "no control is feasible: `I <= 0.3` already fails at the start, by 0.1"),
        (
            "require final(I) <= 1e-6",
            "no feasible control was found from 2 starts: the nearest misses `final",
        ),
        slow(
            "flows { I -> at if I - 0.35 > 0 then 0.01 else 0 }", "can't follow `I - 0.35 > 0`, which jumps"
        ),
        ("when I > 0.5 { beta = 0.1 }", "`when`"),
        ("flows { I -> at if I > 0.3 then 0.1 else 0 }", "can't follow `I > 0.3`, which jumps"),
        ("flows { I -> at if cure > 0.3 then 0.1 else 0 }", "can't follow `0.2 + u > 0.3`, which jumps"),
        (
            "parameters { t0 = 5 }\nat 1 { t0 = 3 }\nflows { I -> at t > t0 }",
            "a switch in time that an event moves",
        ),
        slow("flows { -> I total sqrt(5 - t) }", "t = 5"),
    ],
)
def test_a_problem_with_no_answer_says_why(command, more, words):
    Path("m.epi").write_text(SIS + COST + more)
    status, out, err = command("control", "m.epi", "--starts", 2, "-o", "best.csv")
    assert (status, out, Path("best.csv").exists()) == (1, "", False)
    assert words in err


def test_an_infeasible_problem_still_has_a_derivation(command):
    Path("m.epi").write_text(SIS + COST + "require I <= 0.3")
    assert "`--format latex` still gives the derivation" in command("control", "m.epi")[2]
    for more in ([], ["--strategies"]):
        status, out, err = command("control", "m.epi", "--format", "latex", *more)
        assert status == 1
        assert "Adjoint equations" in out
        assert "no control is feasible" in err


@pytest.mark.slow
def test_a_curve_that_lies_flat_after_a_high_start_gets_a_log_scale():
    model = syndemic.parse("""compartments N { S = 900, I = 100 }
    controls { u in [0, 2] }
    flows { S -> I at 0.5 * I / N; I -> S at 0.1 + u }
    minimise cumulative(I + u^2) until 100""")
    assert model.control().plot().axes[1].get_yscale() == "log"


@pytest.mark.slow
def test_the_words_and_the_picture_of_a_small_epidemic_beside_a_large_one(command):
    Path("m.epi").write_text(
        SIS.replace("0.4", "1e-3") + "minimise cumulative(1e4 * I + 3 * u^2 / 0.1) until 40"
    )
    found = syndemic.load("m.epi").control(strategies=True, starts=2)
    assert "from 2 starts" in str(found)
    assert found.derivation.characterisation["u"] == "min(0.6, max(0, lambda_I*I/60))"
    assert found.plot().axes[2].get_yscale() == "log"
    close = replace(found._found, cost=1000018.0, minima=(1000018.0, 1000043.0))
    assert "local minima, at J = 1,000,043." in solution_text(close)


@pytest.mark.slow
def test_a_search_that_has_not_converged_says_so(command, monkeypatch):
    monkeypatch.setattr(search, "_COARSE", 1)
    monkeypatch.setattr(search, "_MOST_ROUNDS", 1)
    Path("m.epi").write_text(SIS + COST)
    status, out, err = command("control", "m.epi", "--starts", 1)
    assert status == 1
    assert out.count("NOT CONVERGED") == err.count("when the mesh was last doubled") == 1
    with pytest.warns(syndemic.SyndemicWarning, match="did not converge"):
        assert not syndemic.load("m.epi").control(starts=1).converged


def test_it_needs_llvmlite(monkeypatch):
    monkeypatch.setattr(jit, "available", lambda: False)
    with pytest.raises(syndemic.AnalysisError, match="needs llvmlite"):
        syndemic.parse(SIS + COST).control()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("t,w\n0,0.1\n", "needs a column `t`, and one for a control (`u`, `spare`)"),
        ("t,u\n1,0.1\n1,0.2\n", "line 3 of `u.csv` needs a time, later than"),
        ("t,u\n0,0.1\n5,0.7\n", "line 3 of `u.csv` needs a number from 0 to 0.6 for `u`"),
        ("t,u\n0,0.1\n5,\n", "line 3 of `u.csv` needs a number"),
    ],
)
def test_a_wrong_table_of_controls_is_refused(command, table, words):
    Path("m.epi").write_text(SIS + COST)
    Path("u.csv").write_text(table)
    status, _, err = command("run", "m.epi", "--controls", "u.csv")
    assert status == 2
    assert words in err


def test_a_control_in_another_unit_says_which_it_is_shown_in():
    model = syndemic.parse(
        "time day\ncompartments { I = 100 }\ncontrols { v in [0, 0.7] per week }\nflows { I -> at v }\n"
        "minimise cumulative(I + v^2) until 10"
    )
    text = str(model.control(starts=1))
    assert "v in [0, 0.1] " in text and "`v`: values and bounds have time in days" in text
