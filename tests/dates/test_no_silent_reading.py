"""A fit says how it read each series, and warns where the table suggests another reading."""

import warnings
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import syndemic
from syndemic import UsageError
from syndemic.results.fit.reading import reading_of
from syndemic.studies.fit.entry import problem_of

TEXT = """time day from "2021-01-04"
compartments N { S = 999900, I = 100, R }
parameters { beta = 0.25 }
flows { infection: S -> I at beta * I / N; recovery: I -> R at 0.2 }
"""
MODEL = syndemic.parse(TEXT)
UNDATED = syndemic.parse(TEXT.replace(' from "2021-01-04"', ""))
YEARLY = syndemic.parse(TEXT.replace('day from "2021-01-04"', "year from 2000"))
S, I = solve_ivp(  # noqa: E741
    lambda _, y: [-0.3e-6 * y[0] * y[1], 0.3e-6 * y[0] * y[1] - 0.2 * y[1]],
    (0, 98),
    [999900, 100],
    t_eval=range(99),
    rtol=1e-9,
).y
NEW = np.round(-np.diff(S))
WEEKLY = NEW.reshape(-1, 7).sum(axis=1)
DAYS = [date(2021, 1, 4) + timedelta(each) for each in range(98)]
JULYS = {"date": [f"{year}-07-01" for year in range(2001, 2005)], "y": [9, 4, 7, 5]}


def read(data, output="infection", column="y", model=MODEL, **options):
    """The series, the account of it, and all that is said beside that."""
    given = {"time": None, "likelihood": None, "origin": None, "day_first": None, "decimal": None}
    with warnings.catch_warnings(action="ignore"):
        problem = problem_of(model._graph, data, "beta", {output: column}, **given | options)
    (series,), (errors,) = problem.series, problem.likelihoods
    return series, reading_of(series, errors)["text"], " ".join(problem.warnings)


def beta(data, match, **options):
    return MODEL.fit(data, "beta", match, starts=1, **options).values["beta"]


def test_the_text_and_the_json_say_how_a_series_was_read():
    data = {"week": [f"2021-W{each:02}" for each in range(1, 15)], "y": [*WEEKLY[:5], "", *WEEKLY[6:]]}
    fit = MODEL.fit(data, "beta", {"infection": "y"}, likelihood="poisson", start="2021-W02", starts=1)
    text = (
        "`y` is the count of `infection` in each week, with Poisson errors. 12 values, for 2021-W02 to "
        "2021-W14 (1 more missing); the first covers the 7 days 2021-01-11 to 2021-01-17."
    )
    expected = {"kind": "count", "rows": 12, "first": "2021-W02", "last": "2021-W14", "text": text}
    assert fit.to_dict()["series"][0]["read"] == expected
    assert text in " ".join(str(fit).split())


@pytest.mark.parametrize(
    ("times", "output", "options", "words"),
    [
        ({"date": DAYS[3:6]}, "infection", {}, "covers the day 2021-01-07"),
        ({"date": DAYS[3:6]}, "infection", {"model": UNDATED}, "covers the day 2021-01-06"),
        ({"date": DAYS[3:6]}, "I", {}, "is read as 2021-01-07 begins"),
        ({"date": DAYS[3:6]}, "cumulative(infection)", {}, "is read as 2021-01-07 ends"),
        ({"date": DAYS[3:6]}, "cumulative(infection)", {}, "is the running total"),
        ({"month": ["2021-02", "2021-03", "2021-04"]}, "I", {"time_as": "end"}, "as 2021-02-28 ends"),
        ({"month": ["2021-03", "2021-04", "2021-05"]}, "I", {"time_as": "middle"}, "at 2021-03-16 12:00"),
        ({"year": [2003, 2004, 2005]}, "infection", {"model": YEARLY}, "2003-01-01 to 2003-12-31"),
        ({"day": [12, 14, 16]}, "infection", {"model": UNDATED, "origin": 5}, "from 10 to 12, in days"),
    ],
)
def test_the_first_time_is_given_in_the_tables_own_terms(times, output, options, words):
    assert words in read(times | {"y": [3, 5, 8]}, output, **options)[1]


def test_a_wide_table_has_no_column_of_times_to_name():
    data = {"Province/State": ["A"]} | {f"1/{day}/21": [day**2] for day in range(11, 20)}
    with warnings.catch_warnings(action="ignore"):
        text = " ".join(str(MODEL.fit(data, "beta", {"infection": "value"}, starts=1)).split())
    assert "by the rises of its running total" in text and "8 values, for 1/12/21 to 1/19/21;" in text
    assert "`time`" not in text


def test_a_likelihood_that_a_declared_fit_would_overrule_is_refused(tmp_path):
    (tmp_path / "d.csv").write_text("t,y\n1,110\n2,122\n3,135\n")
    declared = 'data d = csv("d.csv")\nfit beta { I matches d["y"] as poisson }'
    (tmp_path / "m.epi").write_text(TEXT + declared)
    model = syndemic.load(tmp_path / "m.epi")
    with pytest.raises(UsageError, match="`--likelihood` is for a table"):
        model.fit(likelihood="normal")
    assert model.fit(likelihood="poisson", starts=1).to_dict()["likelihood"] == "poisson"


@pytest.mark.parametrize("heading", ["n", "AnzahlFall", "case_count", "Freq"])
def test_rows_that_stand_for_several_cases(heading):
    data = {"date": [DAYS[0], DAYS[0], DAYS[2]], heading: [2, 3, 7]}
    assert f"`count({heading})` adds up" in read(data, column="count()")[2]
    for column, counts in ((f"count({heading})", [5, 0, 7]), ("count(*)", [2, 0, 1])):
        series, _, said = read(data, column=column)
        assert (list(series.observed), said) == (counts, "")


def test_a_line_list_is_told_from_a_table_of_counts():
    listed = {"date": DAYS[:3], "case_id": [1, 2, 3], "weight_kg": [60, 70, 80], "n": [1, 1, 1]}
    assert not read(listed, column="count()")[2]
    assert "as many rows" in read({"date": DAYS[:9], "x": NEW[:9]}, column="count()")[2]
    with pytest.raises(UsageError, match=r"line 2.*missing"):
        read({"date": DAYS[:2], "n": [4, ""]}, column="count(n)")


@pytest.mark.parametrize(("heading", "places", "sign"), [("cases_avg", 0, "heading"), ("y", 1, "sevenths")])
def test_a_mean_of_seven_days_under_a_vague_heading(heading, places, sign):
    data = {"date": DAYS[6:], heading: np.convolve(NEW, np.ones(7) / 7, "valid").round(places)}
    said = read(data, column=heading)[2]
    assert sign in said and f"`rolling_mean({heading}, 7 days)`" in said
    assert beta(data, {"infection": f"rolling_mean({heading}, 7 days)"}) == pytest.approx(0.3, rel=1e-4)
    assert not read({"date": DAYS, "y": -np.diff(S).round(1)})[2]


@pytest.mark.parametrize(
    ("shares", "doubted"),
    [
        ({"Arden": 1, "Brill": 0.15, "Crewe": 0.1}, True),
        ({"Europe": 1, "France": 0.2}, True),
        ({"Male": 1, "Female": 0.6}, False),
        ({"Arden": 1, "Brill": 0.8, "Crewe": 0.7}, False),
    ],
)
def test_a_total_beside_a_few_of_its_parts(shares, doubted):
    values = np.random.default_rng(0).poisson(np.outer(NEW[30:60], list(shares.values()))).ravel()
    data = {"t": np.repeat(range(1, 31), len(shares)), "place": list(shares) * 30, "y": values}
    _, text, said = read(data, sum_over="place")
    assert ("counted twice" in said) == doubted
    assert "summed over " + ", ".join(f"`{each}`" for each in shares) in text


@pytest.mark.parametrize("heading", ["week", "epiweek", "Woche"])
def test_week_numbers_in_a_model_in_days(heading):
    said = read({heading: range(1, 15), "y": WEEKLY}, model=UNDATED, time=heading)[2]
    assert "were read as days" in said


def test_new_cases_that_near_their_peak_are_no_running_total():
    rising = NEW[NEW.argmax() - 15 : NEW.argmax() + 1]
    assert not read({"date": DAYS[:16], "new_cases": rising}, column="new_cases")[2]
    assert "may be a running total" in read({"date": DAYS[:16], "y": rising})[2]


def test_weeks_that_are_said_to_end_on_their_dates():
    data = {"date": DAYS[6::7], "y": WEEKLY, "ill": I[7::7]}
    for match in ({"infection": "y"}, {"I": "ill"}):
        assert beta(data, match, time_as="week,end") == pytest.approx(0.3, rel=1e-4)
    assert "may start then" in read({"date": DAYS[7::7], "y": WEEKLY[1:]}, time_as="week,end")[2]


def test_years_dated_in_july():
    assert "If it covers the year that starts" in read(JULYS, model=YEARLY)[2]
    assert "may be its middle" in read(JULYS, model=YEARLY, time_as="year")[2]
    for output, times in (("infection", [2, 3, 4, 5]), ("I", [1.5, 2.5, 3.5, 4.5])):
        series, _, said = read(JULYS, output, model=YEARLY, time_as="year,middle")
        assert (list(series.times), said) == (times, "")


def test_censored_days_give_a_censored_week():
    data = {"date": DAYS[:21], "y": ["<5", "<5", 10, *[12, 8] * 2, 10, *[12, 8] * 3, ">20", *[12, 8] * 3]}
    series = read(data, time_as="week", likelihood="poisson")[0]
    assert (list(series.low), list(series.high)) == ([50, 70, 81], [58, 70, np.inf])


def test_daily_samples_are_pooled_for_a_ratio_of_counts():
    data = {"date": DAYS[:14], "y": [1, 9] * 7, "n": [10, 30] * 7}
    options = {"time_as": "week", "likelihood": "binomial of n"}
    series = read(data, "increase(infection) / increase(infection + recovery)", **options)[0]
    assert series.observed == pytest.approx([31 / 130, 39 / 150])
    with pytest.raises(UsageError, match="`y` is a share, so its days can't be added up into weeks"):
        read(data, "I / N", **options)


@pytest.mark.parametrize("weekend", ["", 0])
def test_mondays_that_take_in_the_weekend(weekend):
    counts = [weekend if i % 7 > 4 else NEW[max(0, i - 2 * (i % 7 == 0)) : i + 1].sum() for i in range(98)]
    assert "no count on any Saturday or Sunday" in read({"date": DAYS, "y": counts})[2]
    kept = [i for i in range(98) if i % 7 < 5]
    data = {"date": [DAYS[i] for i in kept], "y": [counts[i] for i in kept]}
    with warnings.catch_warnings(action="ignore"):
        assert beta(data, {"infection": "y"}) == pytest.approx(0.3, rel=1e-4)
    with pytest.raises(UsageError, match="every week lacks a value for some day"):
        read({"date": DAYS, "y": [each or "" for each in counts]}, time_as="week")


def test_a_caller_may_sum_over_an_index():
    model = syndemic.parse("""
        index age = [young, "65+"]
        index old = ["65+"]
        index k = 1..2
        compartments N[age] { I = 100 }
        parameters { rate = 0.2; w[age] = [1, 3] }
        flows { for a in age { I[a] -> at rate } }
    """)
    data = {"t": [1, 2, 3], "y": 400 * np.exp(-0.1 * np.arange(1, 4))}
    asked = {"sum(a in old: w[a] * I[a])": 300, "sum(a in age, j in k: j * I[a])": 600}
    fit = model.fit(data, "rate", {"sum(a in age: w[a] * I[a])": "y"}, of=list(asked), starts=1)
    for text, start in asked.items():
        assert fit.expressions[text].value == pytest.approx(start * np.exp(-0.3), rel=1e-5)
    with pytest.raises(UsageError, match="unknown index `ages`"):
        model.fit(data, "rate", {"sum(a in ages: I[a])": "y"})


def test_the_ends_of_an_interval_are_not_added_to_its_estimate():
    data = {
        "t": [1, 1, 2, 2],
        "group": ["All ages estimate", "All ages lower estimate"] * 2,
        "y": [9, 7, 8, 5],
    }
    with pytest.raises(UsageError, match="is an end of an interval"):
        read(data, sum_over="group")
    assert list(read(data | {"group": ["Bavaria", "Lower Saxony"] * 2}, sum_over="group")[0].observed) == [
        16,
        13,
    ]


def test_a_running_total_in_camel_case():
    series = read({"date": DAYS, "cumCasesBySpecimenDate": NEW.cumsum()}, column="cumCasesBySpecimenDate")[0]
    assert list(series.observed) == list(NEW[1:])


@pytest.mark.parametrize(
    ("column", "more", "words", "settled"),
    [
        (
            "y",
            {"in_reporting_delay_period": [False] * 95 + [True] * 3},
            "marks 3 of the rows",
            {"where": {"in_reporting_delay_period": False}},
        ),
        ("previous_day_admission", {}, "for the day before", {"time_as": "instant"}),
        (
            "value",
            {"indicator": ["ILIconsultationrate"] * 98},
            "is a rate by its heading",
            {"output": "1e5 * infection / N"},
        ),
        (
            "newCasesRollingSum",
            {},
            "`rolling_sum(newCasesRollingSum, 7 days)`",
            {"column": "rolling_sum(newCasesRollingSum, 7 days)"},
        ),
    ],
)
def test_what_a_publisher_says_of_its_counts(column, more, words, settled):
    data = {"date": [each + timedelta(7) for each in DAYS], column: NEW} | more
    assert words in read(data, column=column)[2]
    assert not read(data, **{"column": column} | settled)[2]
