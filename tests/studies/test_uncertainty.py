"""Samples, bands and the command."""

import json

import numpy as np
import pytest
from scipy import stats

import syndemic
from syndemic.studies.uncertainty import entry as uncertainty

LEVELS = np.array(uncertainty.LEVELS)


def decay(parameters, rate="k"):
    return syndemic.parse(
        f"time day\ncompartments N {{ A = 1, B }}\nparameters {{ {parameters} }}\nflows {{ A -> B at {rate} }}"
    )


@pytest.mark.parametrize(
    ("declared", "law"),
    [
        ("2 per week ~ uniform(1, 4)", stats.uniform(1, 3)),
        ("2 ~ triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("2 ~ lognormal(0.5, 0.3)", stats.lognorm(0.3, scale=np.exp(0.5))),
        ("1 ~ normal(1, 1)", stats.truncnorm(-1, np.inf, 1, 1)),
        ("1 in [0.5, 3] ~ normal(1, 1)", stats.truncnorm(-0.5, 2, 1, 1)),
        ("0.9 in [0, 1]", stats.uniform(0.72, 0.28)),
    ],
)
def test_each_stratum_of_the_distribution_has_one_sample(declared, law):
    found = decay(f"k = {declared}").uncertainty("k", 200, spread=0.2)
    assert sorted((200 * law.cdf(found.samples["k"])).astype(int)) == list(range(200))
    assert found.failed == {"k": 0}


def test_a_share_with_no_range_stops_at_one():
    found = decay("k = 0.9", "1 - k").uncertainty("k", 100, spread=0.2)
    assert 0.99 < found.samples["k"].max() <= 1
    assert "Truncated" in str(found)


@pytest.mark.parametrize(("room", "error"), [(10**7, 0.001), (1, 0.03)])
def test_bands_of_exponential_decay(monkeypatch, room, error):
    monkeypatch.setattr(uncertainty, "BAND_VALUES", room)
    found = decay("k = 7 per week ~ uniform(7, 14)").uncertainty("A", 3000, until=1, points=5)
    t, *rows = found.bands["A"].values()
    assert np.array(rows) == pytest.approx(np.exp(-np.outer(2 - LEVELS, t)), rel=error)
    assert ("first 1,000 runs" in str(found)) == (room == 1)
    assert found.prcc["A"]["k"] == pytest.approx(-1)


def test_failed_runs_are_counted():
    found = decay("p = 0.4, q = 0.5", "1 - p - q").uncertainty("A", 300, spread=0.3, until=1)
    negative = found.samples["p"] + found.samples["q"] > 1
    assert found.failed["A"] == negative.sum() > 0
    assert f"{negative.sum()} of 300 runs failed" in str(found)


@pytest.mark.parametrize(
    ("of", "samples", "why"),
    [("N", 50, "same in every run"), ("A", 50, "below `atol`"), ("k", 4, "needs 5 runs")],
)
def test_no_prcc_is_made_from_nothing(of, samples, why):
    found = decay("k = 1 ~ uniform(1, 2)").uncertainty(of, samples, until=500)
    assert np.isnan(found.prcc[of]["k"])
    assert why in str(found)


def test_the_seed_alone_decides():
    model = syndemic.load("ross_macdonald")
    one, two, other = (
        model.uncertainty(["R0", "I_H"], 300, seed=seed, workers=workers).to_dict()
        for seed, workers in ((1, 1), (1, 2), (2, 2))
    )
    assert one == two
    assert one["prcc"] != other["prcc"]


def test_the_command_holds_what_was_set(command, tmp_path):
    arguments = ("ross_macdonald", "--scenario", "bed_nets", "--set", "b=0.3", "--samples", 100, "--json")
    status, out, _ = command(
        "uncertainty", *arguments, "--of", "R0( malaria )", "--of", "I_H", "--plot", "a.svg"
    )
    found = json.loads(out)
    assert status == 0
    assert {name: np.sign(each) for name, each in found["prcc"]["R0( malaria )"].items()} == {"c": 1, "r": -1}
    assert "Not varied (held at the value given): a, b, mu_V." in found["notes"]
    assert list(found["bands"]) == ["I_H"]
    assert "<svg" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sir", "nothing to vary"),
        ("seir --spread 20", "at most 1"),
        ("seir --vary bta", "did you mean `beta`"),
        ("seir --vary mu", "give a spread"),
        ("seir --samples 0", "2 or more"),
        ("seir --samples 10000000000", "too many"),
        ("seir --seed -1", "0 or more"),
        ("seir --method sobel", "did you mean `sobol`"),
        ("seir --of log(-beta)", "no run gave a value"),
    ],
)
def test_bad_input_is_explained(command, arguments, message):
    status, _, messages = command("uncertainty", *arguments.split())
    assert status
    assert message in messages


def test_the_limit_on_draws_counts_sobol_samples_after_they_are_raised(monkeypatch):
    monkeypatch.setattr(uncertainty, "MOST_DRAWS", 300)
    model = syndemic.load("sir")
    options = {"method": "sobol", "vary": ["beta", "gamma"], "spread": 0.1}
    assert model.uncertainty("R0", 32, **options).runs == 128
    with pytest.raises(syndemic.UsageError, match="256 runs of 2 parameters are too many"):
        model.uncertainty("R0", 33, **options)
