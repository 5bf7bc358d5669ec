"""`time ... from` in runs, events, series, studies and exports."""

import contextlib
import io
import math
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import syndemic
from syndemic_dsl.errors import ModelError, SyndemicWarning, UsageError

CASES = Path(__file__).parent / "cases"
DECAY = """
compartments { X = 1, Y }
parameters { k = 0.01 }
flows { X -> at k }
"""
YEARS = syndemic.parse(
    "time year from 1990\ncompartments { X = 1 }\nparameters { k = 0.001 }\n"
    "flows { X -> at k * (t - 1980) }\nat 2000.3 { X = X / 2 }\nobserve now = t\n"
    'expect value(now, "2001-01-01") = 2001\nexpect peak_time(-(t - 2005)^2) = 2005 within 1e-3'
)
DAYS = syndemic.parse(
    f'time day from "2020-02-27"{DECAY}parameters {{ lock = "2020-03-01" }}\nat lock {{ k = 2 * k }}\n'
    'every 1 week from "2020-02-28" until "2020-03-06" { Y = Y + 1 }'
)


def in_years(t, k=0.001):
    return math.exp(-k * ((t - 1980) ** 2 - 100) / 2) / (2 if t >= 2000.3 else 1)


def test_t_runs_from_the_year():
    times = [1990, 2000.2, 2000.3, 2030]
    run = YEARS.run(times=times)
    assert run.t.tolist() == run["now"].tolist() == times
    assert run["X"] == pytest.approx(list(map(in_years, times)), rel=1e-7)
    assert YEARS.run(2030).t.tolist() == list(range(1990, 2031))
    assert not YEARS.test(until=2030).failed
    assert "t - 1980" in str(YEARS.odes())


def test_studies_take_and_give_calendar_times():
    many = YEARS.run_many({"k": [0.002]}, 2010, 2, workers=1)
    assert (many.t.tolist(), many["X"][0, -1]) == ([1990, 2010], pytest.approx(in_years(2010, 0.002)))
    swept = YEARS.sweep({"k": [0.002]}, ["X", "value(X, 1995)"], until=date(2010, 1, 1), workers=1)
    assert [swept[each][0] for each in swept.of] == pytest.approx([in_years(t, 0.002) for t in (2010, 1995)])
    study = YEARS.uncertainty("X", 20, spread=0.1, until=2010, workers=1)
    assert study.bands["X"]["t"][[0, -1]].tolist() == [1990, 2010]


def test_dates_go_in_and_come_out():
    run = DAYS.run("2020-03-13")
    assert run.to_csv().splitlines()[3].startswith("2.0,2020-02-29,")
    assert run.to_dict()["date"][-1] == "2020-03-13"
    assert run["X"][-1] == pytest.approx(math.exp(-0.01 * 3 - 0.02 * 12))
    assert run["Y"][[0, 1, 7, 8, -1]].tolist() == [0, 1, 1, 2, 2]
    assert DAYS.run(times=np.array(["2020-03-01"], "datetime64[D]")).t.tolist() == [3]
    assert DAYS.set(lock=date(2020, 3, 5)).parameters["lock"] == 7
    assert DAYS.set(lock="2020-03-05").parameters["lock"] == 7
    chance = DAYS.run_stochastic("2020-03-06", 2, runs=1, seed=0, workers=1)
    assert chance.to_csv().splitlines()[2].startswith("1,8.0,2020-03-06,")


def test_the_command_line_takes_dates_without_quotes(command):
    Path("m.epi").write_text(
        f'time day from "2020-02-27"{DECAY}parameters {{ on = 1 week }}\nat on {{ k = 0 }}'
    )
    arguments = "--vary", "on=2020-03-01,2020-03-05", "--of", "value(X, 2020-03-09)", "--workers", 1
    rows = command("sweep", "m.epi", *arguments)[1].splitlines()[1:]
    assert [float(each.split(",")[1]) for each in rows] == pytest.approx(np.exp([-0.03, -0.07]))


def test_a_unit_is_never_applied_to_a_date():
    with pytest.raises(ModelError, match="not a length of time"):
        syndemic.parse(f'time day from "2020-02-27"{DECAY}at "2020-03-24" + 2 weeks {{ k = 0 }}')


def test_months_and_years_from_a_date_are_the_calendars():
    run = syndemic.parse(f'time month from "2020-01-31"{DECAY}').run("2021-01-31")
    assert run.to_dict()["date"][:3] == ["2020-01-31", "2020-02-29", "2020-03-31"]
    assert run.t[-1] == 12


def test_threshold_analyses_are_at_a_calendar_time():
    model = syndemic.parse(
        "time year from 1990\ncompartments N { S = 99, I = 1 }\n"
        "flows { S -> I at (t - 1988) * I / N; I -> S at 1 }"
    )
    assert [model.r0(at=each).value for each in (None, 2000, "2001-01-01")] == pytest.approx([2, 12, 13])
    with pytest.raises(UsageError, match="1990 or later"):
        model.r0(at=10)


@pytest.mark.parametrize(
    ("time", "table", "option", "at", "value"),
    [
        ("year from 1990", "year,v\n2000,0\n2010,1", "", 2005, 0.5),
        ("year from 1990", "date,v\n2000-01-01,0\n2010-01-01,1", "", 2005, 0.5),
        ("year from 1990", "date,v\n2000-01-01,0\n2010-01-01,1", ", in steps", 2010, 1),
        ('day from "2020-03-01"', "date,v\n2020-02-20,0\n2020-03-11,1", "", "2020-03-06", 0.75),
        ('day from "2021-03-01"', "year,v\n2021,0\n2022,365", "", "2021-03-02", 60),
        ('week from "2021-01-04"', "year_week,v\n2021-01,0\n2021-05,1", "", 1, 0.125),
    ],
)
def test_a_series_is_placed_on_the_calendar(tmp_path, time, table, option, at, value):
    (tmp_path / "v.csv").write_text(table)
    (tmp_path / "m.epi").write_text(f'time {time}{DECAY}observe v = interpolate("v.csv", "v"{option})')
    run = syndemic.load(tmp_path / "m.epi").run(times=[at, "2030-01-01"])
    assert run["v"][0] == pytest.approx(value)


def test_what_lies_outside_the_run_gets_one_warning(command):
    messages = command("run", CASES / "cover.epi", "--points", 2)[2]
    assert messages.count("wholly outside the run") == 1
    assert "time year from 2000" in messages
    with pytest.warns(SyndemicWarning, match="its time, 2000.3, is after the run ends at 1995"):
        YEARS.run(1995)
    with pytest.warns(SyndemicWarning, match="after the run ends"):
        YEARS.sweep({"k": [0.002]}, "X", until=1995, workers=1)
    early = syndemic.parse(f"time year from 1990{DECAY}at 5 {{ Y = 1 }}").check().diagnostics
    assert [each.code for each in early if "t = 1990" in each.message] == ["W695"]


def test_two_dated_series_with_no_calendar_get_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("date,v\n2020-01-01,0\n2020-02-01,1")
    (tmp_path / "b.csv").write_text("date,v\n2020-01-05,0\n2020-02-01,1")
    (tmp_path / "m.epi").write_text(f'time day{DECAY}observe v = interpolate("a.csv") + interpolate("b.csv")')
    with pytest.warns(SyndemicWarning, match="its own first date"):
        syndemic.load(tmp_path / "m.epi").run(2, 2)


def test_strata_and_equations_take_dates():
    model = syndemic.parse(
        'time day from "2020-03-01"\nindex g = [a, b]\ncompartments { X[g] = 1 }\n'
        'parameters { on[g] = ["2020-03-03", "2020-03-06"] }\n'
        'equations { for i in g { X[i]\' = -(if t > on[i] and t < "2020-03-07" then 1 else 0) * X[i] } }'
    )
    assert model.run(10, 2).values[-1] == pytest.approx(np.exp([-4, -1]))


def test_combine_keeps_one_calendar(tmp_path):
    part = "time year{}\ncompartments N {{ S = 99, I = 1 }}\nforce l of {} = {} * I / N\n"
    part += "flows {{ S -> I at l; I -> S at 1 }}"
    (tmp_path / "a.epi").write_text(part.format(" from 1990", "flu", "(t - 1988)"))
    (tmp_path / "m.epi").write_text('combine a from "a.epi", b from "b.epi"')
    (tmp_path / "b.epi").write_text(part.format("", "cold", "3"))
    assert syndemic.load(tmp_path / "m.epi").only("flu").r0(at=1995).value == pytest.approx(7)
    (tmp_path / "b.epi").write_text(part.format("", "cold", "(3 + t)"))
    with pytest.raises(ModelError, match="`a` has `time year from 1990`, but `b` has `time year`"):
        syndemic.load(tmp_path / "m.epi")


def test_a_script_prints_the_calendars_times():
    printed = io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(printed):
        exec(YEARS.export("python", until=2010, points=3), {"__name__": "__main__"})
    printed.seek(0)
    rows = np.loadtxt(printed, delimiter=",", skiprows=1)
    assert rows == pytest.approx(np.array([(t, in_years(t), t) for t in (1990, 2000, 2010)]), rel=1e-6)


def test_sbml_keeps_the_calendar_and_says_where_its_time_starts(tmp_path):
    pytest.importorskip("libsbml")
    with pytest.warns(SyndemicWarning, match="counts from 0, which here is 1990"):
        YEARS.export("sbml", tmp_path / "m.xml")
    again = syndemic.parse(syndemic.import_sbml(tmp_path / "m.xml"))
    assert again.run(times=[2010])["X"][0] == pytest.approx(in_years(2010))
    assert not again.test(until=2030).failed


@pytest.mark.parametrize(
    ("model", "until", "words"),
    [
        (YEARS, 30, "after 1990"),
        (DAYS, "2020-02-01", "after 2020-02-27"),
        (DAYS, 20200601, "beyond any date"),
        (syndemic.parse(f"time day{DECAY}"), "2020-06-01", 'time day from "2020-01-01"'),
    ],
)
def test_an_end_that_has_no_place_is_refused(model, until, words):
    with pytest.raises(UsageError, match=words):
        model.run(until)
