"""Draws are used on their fit's clock and model, or the user is told; and a late scenario keeps the past."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import syndemic
from syndemic import SyndemicWarning, UsageError

pytestmark = pytest.mark.filterwarnings("error::syndemic.SyndemicWarning", "ignore:warning.W")

DECAY = """
time year
compartments { X = 50 }
parameters { k = 0.2 ~ uniform(0.05, 0.6), extra = 0.1 per year, seen = 1 }
flows { X -> at k + extra }
scenario half { k = k / 2 }
"""
K = np.array([0.1, 0.2, 0.3])


def model(old="", new=""):
    return syndemic.parse(DECAY.replace(old, new))


def fitted(model, times, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = {"when": times, "y": [41, 24, 22]}
        quick = {"method": "bayes", "starts": 1, "steps": 48, "workers": 1}
        return model.fit(data, "k", {"seen * X": "y"}, time="when", **quick, **options)


@pytest.fixture(scope="module")
def draws(tmp_path_factory):
    """Of a fit that began in 2000, under a scenario that changes what it estimated."""
    path = tmp_path_factory.mktemp("fit") / "draws.csv"
    fitted(model().scenario("half"), [2001, 2002, 2003], origin=2000).to_csv(path)
    lines = path.read_text().replace("converged__", "spare__").splitlines()[:4]
    path.write_text("\n".join(lines))
    return path


def test_a_time_on_the_fits_clock_is_refused_with_the_line_to_add(draws):
    for use in (
        lambda: model().forecast(draws, 2030),
        lambda: model().compare(of="X", start=2015, until=2030, draws=draws),
        lambda: model().uncertainty("value(X, 2030)", draws=draws),
        lambda: model("time year", "time year from 1990").forecast(draws, 2030),
    ):
        with pytest.raises(UsageError, match=r"started at 2000, .* write `time year from 2000`"):
            use()
    k = np.genfromtxt(draws, delimiter=",", names=True)["k"]
    dated = model("time year", "time year from 2000").compare(of="X", start=2005, until=2010, draws=draws)
    plain = model().compare(of="X", start=5, until=10, draws=draws)
    assert "Times count from 2000" in str(plain)
    for found in (dated, plain):
        assert found.values["half"]["X"] == pytest.approx(50 * np.exp(-7.5 * k - 1))


@pytest.mark.slow
def test_a_date_of_origin_is_carried():
    days = model("time year", "time day")
    found = fitted(days, ["2020-03-02", "2020-03-03", "2020-03-04"], origin="2020-03-01").draws
    draws = {"k": K, "origin_date__": found["origin_date__"][:3]}
    assert "Times count from 2020-03-01" in str(days.forecast(draws, 30))
    model("time year", 'time day from "2020-03-01"').forecast(draws, "2020-04-01")
    for wrong, until in ((days, 2021), (model("time year", 'time day from "2020-01-01"'), 30)):
        with pytest.raises(UsageError, match='write `time day from "2020-03-01"`'):
            wrong.forecast(draws, until)
    with pytest.raises(UsageError, match="add 100 to any of its times"):
        model("scenario", "at 5 { X = 0 }\nscenario").forecast({"k": K, "origin__": [100] * 3}, 110)
    with pytest.raises(UsageError, match="different times can't be joined"):
        days.forecast({"k": K, "origin__": [1, 1, 2]}, 30)


def test_a_series_in_years_needs_the_fits_calendar(tmp_path):
    (tmp_path / "s.csv").write_text("year,v\n2000,0\n2010,1")
    (tmp_path / "m.epi").write_text(DECAY.replace("k + extra", 'k + interpolate("s.csv", "v")'))
    with pytest.raises(UsageError, match="write `time year from 2000`"):
        syndemic.load(tmp_path / "m.epi").forecast({"k": K, "origin__": [2000] * 3}, 10)


def test_the_fits_change_to_an_estimate_is_not_made_twice(draws):
    k = np.genfromtxt(draws, delimiter=",", names=True)["k"]
    for changed, rate in ((model(), k), (model().scenario("half"), k), (model().set(k="k / 4"), k / 4)):
        assert changed.forecast(draws, 2, 2)["X"][:, -1] == pytest.approx(50 * np.exp(-2 * (rate + 0.1)))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("extra = 0.1", "extra = 0.11", "`extra` was 0.1:"),
        ("seen = 1", "seen = 0.5", "`seen` was 1:"),
        ("time year", "time month", "time was in years"),
        ("X = 50", "X = 51", "other values of `X`"),
        ("0.1 per year", "0.1 per month", "other values of `X`"),
        ("k + extra", "k + 2 * extra", "other values of `X`"),
        ("scenario", "at 2 { X = X / 2 }\nscenario", "other values of `X`"),
        ("scenario", "at 3 { X = X / 2 }\nobserve twice = 2 * X\nscenario", ""),
        ("k = 0.2", "spare = 3, k = 0.4", ""),
    ],
)
def test_a_model_that_has_changed_since_the_fit_is_warned_of(draws, old, new, words):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = model(old, new).forecast(draws, 5, 2).warnings
    assert [words in each for each in found] == [True] * bool(words)


def test_a_record_is_only_for_its_own_draws(draws, tmp_path):
    model().set(extra=0.5).forecast(draws, 5, 2)  # a change that is asked for is no surprise
    other, record = tmp_path / "d.csv", tmp_path / "d.csv.fit.json"
    other.write_text("k\n0.1\n0.2")
    record.write_bytes(Path(f"{draws}.fit.json").read_bytes())
    model("X = 50", "X = 51").forecast(other, 5, 2)
    record.write_text("[")
    with pytest.warns(SyndemicWarning, match="was not checked"):
        model().forecast(other, 5, 2)


@pytest.mark.slow
def test_a_late_scenario_is_tried_for_what_it_does_to_the_past():
    sir = syndemic.parse(
        """compartments N { S = 9900, I = 100, R }
        parameters { b = 0.4, ifr = 0.01, twice = 2 * ifr }
        flows { S -> I at b * I / N; I -> R at 0.2 }
        observe dead = ifr * R
        scenario drug { ifr = ifr / 2 }"""
    )
    rewritten = ["ifr * (N - S)", "R - (1 - ifr) * R", "twice * final(R)", "ifr * peak(I)"]
    rewritten += ["ifr * value(R, 20)", "value(dead, 60) - value(dead, 30)"]
    sound = ["value(dead, 60) - value(dead, 40)", "ifr * (value(R, 60) - value(R, 40))", "value(dead, 20)"]
    sound += ["cumulative(ifr * I)", "100 * ifr + R", "ifr * I", "peak(ifr * I)"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = sir.compare(of=rewritten + sound, start=40, until=60, draws={"b": K + 0.2}, workers=1)
    assert [each.split("`")[1] for each in found.warnings if "already differs" in each] == rewritten
    assert "`ifr * I` changes at once" in str(found)


def test_a_peaks_time_is_compared_alike_on_any_calendar():
    found = syndemic.parse(
        """time year from 2000
        compartments { A = 1, B }
        parameters { k = 0.1 }
        flows { A -> B at k; B -> at k }
        scenario fast { k = 4 * k }"""
    ).compare(of="peak_time(B)", until=2030, draws={"k": [0.1, 0.1]}, baseline="fast", workers=1)
    assert found.to_dict()["share_averted"]["as it stands"]["peak_time(B)"]["value"] == pytest.approx(
        -3, 1e-4
    )
    assert "2002.5 [2002.5, 2002.5]" in str(found)
