"""Fits to tables as they are published: long, wide, one row a case, censored, and running totals."""

import csv
import json
import warnings
from datetime import date, timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

import syndemic
from support import SHARED, needs_shared
from syndemic import ModelError, SyndemicWarning, UsageError
from syndemic.studies.fit.columns import rising

CASES = Path(__file__).parent / "tables"
SIR = syndemic.load(CASES / "sir.epi").set(beta=0.25)


def fitted(data, match, model=SIR, estimate="beta", **more):
    """The fit, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(CASES / data if isinstance(data, str) else data, estimate, match, starts=1, **more)
    return fit, "\n".join(str(each.message) for each in caught)


def observed(fit):
    series = fit.to_dict()["series"][0]
    return dict(zip(series["t"], series["observed"], strict=True))


@pytest.mark.parametrize(
    ("data", "match", "more", "words"),
    [
        ("weeks_cum.csv", {"infection": "total_cases"}, {}, "is a running total"),
        ("weeks_cum.csv", {"infection": "increase(total_cases)"}, {"likelihood": "poisson"}, ""),
        ("weeks_cum.csv", {"cumulative(infection)": "increase(total_cases)"}, {}, ""),
        ("long.csv", {"I": "ill"}, {"where": {"country": "Aland"}}, ""),
        ("wide.csv", {"I": "value"}, {"where": {"country": "Aland"}}, ""),
    ],
)
def test_the_true_value_comes_back(data, match, more, words):
    fit, said = fitted(data, match, **more)
    assert fit.values["beta"] == pytest.approx(0.3, abs=1e-3)
    assert words in said if words else not said


def test_a_censored_count_is_a_range():
    fit, _ = fitted("censored.csv", {"I": "ill"}, likelihood="poisson")

    beta = np.linspace(0.28, 0.32, 4001)[:, None]
    means = 10 * np.exp((beta - 0.2) * [1, 5, 10])  # hardly anyone has been infected yet
    best = (poisson.logcdf(4, means[:, 0]) + poisson.logpmf([16, 27], means[:, 1:]).sum(axis=1)).argmax()
    assert fit.values["beta"] == pytest.approx(beta[best, 0], abs=1e-4)


def test_a_yearly_rate_every_five_years():
    model, column = syndemic.load(CASES / "rate.epi").set(I=300), "tb_per_100k_per_year"
    for output, pointed in (("infection", True), ("level(infection)", False)):
        fit, said = fitted("rate.csv", {output: column}, model, "I", origin=2005)
        assert (fit.values["I"], "`level(infection)`" in said) == (pytest.approx(200, abs=1), pointed)
    _, said = fitted({"t": [5, 10, 15], column: [198, 196, 194]}, {"infection": column}, model, "I")
    assert "added up over intervals 5 long. `level(infection)`" in said


def test_several_places_get_one_warning_and_the_command_takes_its_options(command):
    arguments = (
        "fit",
        str(CASES / "sir.epi"),
        str(CASES / "long.csv"),
        "--estimate",
        "beta",
        "--starts",
        "1",
    )
    _, out, err = command(*arguments, "--match", "I=ill")
    assert (out + err).count("`country` has `Aland`, `Borland`") == 1
    assert "`--where country=Aland`" in " ".join((out + err).split())
    both = ("--where", "country=Aland", "--where", "country='Borland'", "--sum", "country")
    _, out, _ = command(*arguments, "--match", "I=ill", *both, "--json")
    assert json.loads(out)["series"][0]["observed"] == [916, 827, 745]


def test_a_line_list_is_counted_with_its_empty_days():
    fit, _ = fitted("linelist.csv", {"infection": "count()"}, time="onset", likelihood="poisson")
    assert observed(fit) == {1: 2, 2: 1, 3: 0, 4: 2, 5: 1}

    # The Poisson score of counts whose means are 10 beta (e^(r t) - e^(r (t - 1))) / r, with r = beta - 0.2.
    def log_likelihood(beta):
        means = 10 * beta * np.diff(np.exp((beta - 0.2) * np.arange(6))) / (beta - 0.2)
        return np.sum([2, 1, 0, 2, 1] * np.log(means) - means)

    best = brentq(lambda beta: log_likelihood(beta + 1e-6) - log_likelihood(beta - 1e-6), 0.05, 0.19)
    assert fit.values["beta"] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("times", "more", "counts"),
    [
        (["2024-W01", "2024-W03", "2024-W03", "NA"], {}, {7: 1, 14: 0, 21: 2}),
        (["2024-01-03", "2024-01-21 10:30", "2024-01-15", ""], {"time_as": "week"}, {5: 1, 12: 0, 19: 2}),
        (["2024-01-03", "2024-03-21", "2024-03-01", None], {"time_as": "month"}, {29: 1, 58: 0, 79: 2}),
        ([0.5, 3, 2.2, float("nan")], {}, {1: 1, 2: 0, 3: 2}),
    ],
)
def test_cases_are_counted_in_each_period(times, more, counts):
    fit, said = fitted({"id": "abcd", "onset": times}, {"infection": "count()"}, time="onset", **more)
    assert observed(fit) == counts
    assert "missing in 1 of the 4 rows" in said


DAYS = np.arange(1, 21)
TOTALS = np.round(30 * np.expm1(0.1 * DAYS), 1)


@pytest.mark.parametrize("fault", ["dip", "spike", "lowered", "gaps"])
def test_a_corrected_total_gives_the_true_value(fault):
    totals = TOTALS.copy()
    if fault == "lowered":  # duplicates are struck out
        totals[12:] -= 15
    else:
        totals[[12] if fault != "gaps" else [5, 6, 12]] = {"dip": 0, "spike": 500, "gaps": np.nan}[fault]
    fit, said = fitted({"day": DAYS[::-1], "x": totals[::-1]}, {"infection": "increase(x)"})
    assert fit.values["beta"] == pytest.approx(0.3, abs=2e-4)
    assert ("corrected" in said) == (fault != "gaps")


def test_the_most_values_that_never_fall():

    for values in np.random.default_rng(0).integers(0, 5, (30, 7)):
        kept = rising(values)
        assert (np.diff(kept) > 0).all() and (np.diff(values[kept]) >= 0).all()
        assert all((np.diff(each) < 0).any() for each in combinations(values, len(kept) + 1))


NEW = np.round(np.diff(TOTALS, prepend=0))


@pytest.mark.parametrize(
    ("output", "column", "values", "words"),
    [
        (
            "infection",
            "cases",
            np.where(DAYS == 9, -40, NEW),
            "negative count -40 was taken for a correction",
        ),
        ("infection", "cases", np.minimum(TOTALS.round(), 90), "may be a running total"),
        ("infection", "cases", ["Suppressed", *NEW[1:]], "`Suppressed` in 1 of its rows"),
        ("I / N", "ill (%)", NEW, "per 100 by its heading"),
        ("100 * I / N", "ill", [f"{each / 1e4}%" for each in NEW], "leave the 100 out"),
        ("100000 * I / N", "ill per 100 000", NEW, ""),
        ("infection", "cases", NEW, ""),
    ],
)
def test_what_a_column_may_hold(output, column, values, words):
    likelihood = "poisson" if output == "infection" else "normal"
    data = {"day": DAYS, column: values}
    if not words:
        assert not fitted(data, {output: column}, likelihood=likelihood)[1]
        return
    with warnings.catch_warnings(action="error"), pytest.raises(SyndemicWarning, match=words):
        SIR.fit(data, "beta", {output: column}, likelihood=likelihood)  # which warns before it searches


@pytest.mark.parametrize(
    ("data", "match", "words"),
    [
        ("long.csv", {"infection": "increase(ill)"}, "`country`: there are rows for `Aland`.*--where"),
        ("long.csv", {"I": "increase(ill)"}, "match it to a flow"),
        ("long.csv", {"I": "ill", "infection": "count()"}, "nothing else in it can be matched"),
        ("sheets.xlsx", {"I": "X1"}, "`Aland`, `Borland`.*--sheet"),
    ],
)
def test_refusals_name_the_way_out(data, match, words):
    with pytest.raises(UsageError, match=words):
        fitted(data, match)


def test_the_sample_matrices(tmp_path):
    def r0(matrix):
        return pytest.approx(0.05 / 0.2 * np.linalg.eigvals(matrix).real.max())

    assert syndemic.load(CASES / "bare.epi").r0().value == r0(np.loadtxt(CASES / "bare.csv", delimiter=","))
    mixing = [[1.9, 1.1, 4.5], [0.5, 7.2, 5.9], [0.3, 0.9, 9.1]]
    assert syndemic.load(CASES / "socialmixr.epi").r0().value == r0(mixing)
    with pytest.raises(ModelError, match='sheet "NAME"'):
        syndemic.load(CASES / "sheets.epi")
    (tmp_path / "sheets.xlsx").write_bytes((CASES / "sheets.xlsx").read_bytes())
    (path := tmp_path / "m.epi").write_text(
        (CASES / "sheets.epi").read_text().replace('x")', 'x", sheet "Aland")')
    )
    assert syndemic.load(path).r0().value == r0([[3, 1, 0.5], [1, 6, 1], [0.2, 0.8, 2]])


def published(name):
    with (SHARED / "data" / name).open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@needs_shared
def test_johns_hopkins_with_its_provinces_added_up():
    header, *rows = published(name := "jhu_confirmed_four_countries.csv")
    totals = np.array([row[4:] for row in rows if row[1] == "Australia"], dtype=float).sum(axis=0)
    first, options = header.index("3/2/20") - 4, {"start": "2020-03-02", "stop": "2020-03-20"}
    options |= {"where": {"Country/Region": "Australia"}, "sum_over": "Province/State"}
    fit, said = fitted(SHARED / "data" / name, {"infection": "value"}, likelihood="negbin", **options)
    assert list(observed(fit).values()) == np.diff(totals)[first - 1 : first + 18].tolist()
    assert "is a running total" in said
    assert date.fromisoformat(fit.origin) == date(2020, 3, 2) - timedelta(days=1)
    assert 3 < np.log(2) / (fit.values["beta"] - 0.2) < 5  # days to double


@needs_shared
def test_whos_estimates_for_one_country():
    header, *rows = published(name := "TB_Burden_Country.csv")
    column = "Estimated incidence (all forms) per 100 000 population"
    model, where = syndemic.load(CASES / "rate.epi"), {"Country or territory name": "Kenya"}
    match = {"100000 * infection / N": column}
    fit, said = fitted(SHARED / "data" / name, match, model, where=where, origin=1990)
    expected = {int(row[5]) - 1989: float(row[header.index(column)]) for row in rows if row[0] == "Kenya"}
    assert (observed(fit), said) == (expected, "")


@needs_shared
def test_the_boarding_school():
    model = syndemic.parse("time day\ncompartments N { S = 762, I = 1, R }\nparameters { beta = 2, gamma = 0.5 }\nflows { S -> I at beta * I / N; I -> R at gamma }")  # fmt: skip
    data = SHARED / "data" / "flu_boarding_school_1978.csv"
    fit, _ = fitted(data, {"I": "in_bed"}, model, ["beta", "gamma"], time="day")
    assert dict(fit.values) == pytest.approx({"beta": 1.67, "gamma": 0.44}, abs=0.01)


@needs_shared
def test_prems_matrices_and_the_population(tmp_path):

    names = (
        "contacts_prem2021_KEN_all.csv",
        "population_2020_by_age.csv",
        "MUestimates_all_locations_1.xlsx",
    )
    for name in names:
        (tmp_path / name).write_bytes((SHARED / "data" / name).read_bytes())
    (path := tmp_path / "m.epi").write_text(f"""
        index age = labels("{names[0]}")
        compartments N[age] {{ S = csv("{names[1]}", "KEN"), I = 1 }}
        parameters {{ C[age, age] = csv("{names[0]}") }}
        force lambda[a in age] = 0.05 * sum(b in age: C[a, b] * I[b] / N[b])
        flows {{ for a in age {{ S[a] -> I[a] at lambda[a]; I[a] -> S[a] at 0.2 }} }}
        scenario earlier {{ C = csv("{names[2]}", sheet "Kenya") }}
    """)
    book = openpyxl.load_workbook(tmp_path / names[2], read_only=True)
    later, earlier = [row[1:] for row in published(names[0])[1:]], list(book["Kenya"].values)[1:]
    book.close()
    model = syndemic.load(path)
    for each, matrix in ((model, later), (model.scenario("earlier"), earlier)):
        assert each.r0().value == pytest.approx(0.25 * np.linalg.eigvals(np.array(matrix, float)).real.max())
