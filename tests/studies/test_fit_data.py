"""How a fit reads its data and its outputs."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import syndemic
from syndemic import SyndemicWarning, UsageError

TEXT = """
time week
compartments N { S = 990, I = 10, R }
parameters { beta = 2, gamma = 1, rho = 0.5 }
force lambda of flu = beta * I / N
flows { infection: S -> I at lambda; I -> R at gamma }
observe so_far = cumulative(infection)
observe reported = rho * infection
"""
MODEL = syndemic.parse(TEXT)
RUN = MODEL.run(until=8, points=9)
WEEKS, NEW = RUN.t[1:], -np.diff(RUN["S"])


def fitted(output, t=WEEKS, y=NEW, **more):
    return MODEL.set(beta=3).fit({"t": t, "y": y}, "beta", {output: "y"}, time="t", starts=2, **more)


@pytest.mark.parametrize(
    "output", ["infection", "incidence(flu)", "increase(so_far)", "2 * reported", "increase(I + R)"]
)
def test_counts_are_increases_over_each_interval(output):
    fit = fitted(output)
    assert fit.estimates["beta"].value == pytest.approx(2, rel=1e-4)
    assert (fit.series[0]["reading"], fit.series[0]["from"][0]) == ("increase", 0)


@pytest.mark.parametrize("output", ["I", "rho * I", "I / N", "level(infection)"])
def test_the_rest_are_levels(output):
    assert fitted(output).series[0]["reading"] == "level"


def test_a_missing_count_does_not_lengthen_the_next_interval_and_order_is_free():
    y = [None if week == 4 else count for week, count in zip(WEEKS, NEW, strict=True)]
    assert fitted("infection", WEEKS[::-1], y[::-1]).values["beta"] == pytest.approx(2, rel=1e-4)


def test_the_run_starts_at_zero_whatever_the_first_time():
    fit = fitted("infection", WEEKS[3:], NEW[3:])
    assert fit.values["beta"] == pytest.approx(2, rel=1e-4)
    assert fit.series[0]["from"][0] == 3


def test_dates_are_converted_to_the_models_unit():
    dates = [date(2024, 1, 1) + timedelta(weeks=each) for each in WEEKS]
    for fit in (
        fitted("infection", dates),
        fitted("I", np.array(dates, "M8[ns]"), RUN["I"][1:], origin="2024-01-01"),
    ):
        assert (fit.origin, fit.values["beta"]) == ("2024-01-01", pytest.approx(2, rel=1e-4))


@pytest.mark.parametrize(
    ("output", "more", "words"),
    [
        ("so_far", {}, "running total, but `y` falls"),
        ("infection", {"likelihood": "poisson"}, "not all whole numbers"),
        ("infection", {"t": WEEKS - 1}, "t = 0 was left out"),
        ("infection", {"t": WEEKS**2}, "time since the row before"),
        ("I", {"t": WEEKS // 2}, "several values at one time"),
    ],
)
def test_doubtful_data_get_a_warning(output, more, words):
    with pytest.warns(SyndemicWarning, match=words):
        fitted(output, **more)


@pytest.mark.parametrize(
    ("output", "more", "words"),
    [
        ("I", {"t": ["01/02/2024", "02/02/2024"], "y": [1, 2]}, "--day-first"),
        ("I", {"t": [1, 2], "y": ["1,234", "2"]}, "--decimal"),
        ("I", {"t": WEEKS - 3}, "before the run starts"),
        ("I", {"y": -NEW, "likelihood": "negbin"}, "a count can't be"),
        ("I", {"y": [None] * 8}, "no values"),
        ("I", {"t": [1], "y": [3]}, "too few data"),
        ("I", {"y": [1]}, "same number of values"),
        ("peak(I)", {}, "not a series"),
        ("increase(so_far) / I", {}, "needs a reading too"),
        ("increase(so_far) / increase(level(I))", {}, "inside one another"),
        ("increase(so_far) / increase(nothing)", {}, "nothing"),
        ("increase(so_far) / nothing", {}, "nothing"),
    ],
)
def test_bad_input_is_explained(output, more, words):
    with pytest.raises(UsageError, match=words):
        fitted(output, **more)


def test_the_bundled_example_is_what_its_recipe_makes(command):
    arguments = ("--estimate", "beta,gamma", "--match", "infection=cases", "--time", "day", "--json")
    status, out, _ = command(
        "fit", "sir", "sir_simulated", *arguments, "--likelihood", "poisson", "--plot", "f.png"
    )
    found = json.loads(out)["estimates"]["beta"]
    assert status == 0
    assert found["low"] < 0.6 < found["high"]
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")
    root = Path(__file__).parents[2]
    recipe = re.findall(r"```python\n(.*?)```", (root / "docs/fitting.md").read_text("utf-8"), re.DOTALL)[-1]
    exec(recipe, {})
    assert Path("sir_simulated.csv").read_text() == (root / "models/sir_simulated.csv").read_text()


@pytest.mark.parametrize(("output", "share"), [("so_far", 1), ("rho * so_far", 0.5)])
def test_counts_matched_to_a_running_total_are_its_increases(output, share):
    with pytest.warns(SyndemicWarning, match="matched to the increase"):
        fit = fitted(output, WEEKS[::-1], share * NEW[::-1])
    assert fit.values["beta"] == pytest.approx(2, rel=1e-4)


@pytest.mark.filterwarnings("ignore::syndemic_dsl.errors.SyndemicWarning")
@pytest.mark.parametrize(
    ("output", "y"),
    [("so_far", RUN["so_far"][1:]), ("level(so_far)", NEW), ("so_far - cumulative(gamma * I)", NEW)],
)
def test_totals_and_differences_of_totals_stay_levels(output, y):
    assert fitted(output, y=y).series[0]["reading"] == "level"


def test_times_headed_with_another_unit_get_a_warning():
    with pytest.warns(syndemic.SyndemicWarning, match="`Day` were read as weeks"):
        MODEL.fit({"Day": WEEKS, "y": NEW}, "beta", {"infection": "y"}, time="Day", starts=1)


def test_dated_counts_matched_to_a_running_total_keep_their_first_interval():
    dates = [(date(2024, 1, 1) + timedelta(weeks=float(each))).isoformat() for each in WEEKS]
    with pytest.warns(SyndemicWarning, match="matched to the increase"):
        fit = fitted("so_far", dates, NEW)
    assert (fit.origin, fit.values["beta"]) == ("2024-01-01", pytest.approx(2, rel=1e-4))
