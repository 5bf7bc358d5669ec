"""The sections on a model's fit and on what its scenarios avert."""

import math
import re

import pytest

import syndemic
from syndemic.report.gathering import gather

MODEL = """
time day
compartments { X = 100 }
parameters { k = 0.3 per day ~ uniform(0.01, 1) }
flows { leaving: X -> at k }
observe gone = cumulative(leaving)
data seen = csv("seen.csv")
fit k { X matches seen["x"] as lognormal }
scenario slow { k = k / 2 }
"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    """The LaTeX of a report on a decay at the rate 0.1, with no figures."""
    monkeypatch.setenv("SYNDEMIC_DEBUG", "1")
    monkeypatch.setattr(gather.Gathering, "_drawn", lambda *_: bytes)
    rows = [f"{t},{100 * math.exp(-0.1 * t + error)}\n" for t in range(1, 6) for error in (-0.01, 0.01)]
    (tmp_path / "seen.csv").write_text("t,x\n" + "".join(rows))
    (tmp_path / "m.epi").write_text(MODEL)

    def write(values=None, **options):
        model = syndemic.load(tmp_path / "m.epi").set(values)
        model.report(tmp_path / "r.tex", until=10, **options)
        return (tmp_path / "r.tex").read_text("utf-8")

    return write


def averted(text):
    return float(re.search(r"amount averted is \\?[$(]([\d.]+)", " ".join(text.split()))[1])


@pytest.mark.filterwarnings("ignore:.*several values at one time")
def test_a_declared_fit_is_shown_and_its_posterior_feeds_the_comparison(written, tmp_path):
    text = written({"k": "2 * k"}, start=4)
    assert re.search(r"Fit to data.*\D0\.1\D.*What the scenarios avert.*The posterior", text, re.S)
    assert averted(text) == pytest.approx(100 * (math.exp(-0.7) - math.exp(-1)), rel=0.005)

    (tmp_path / "seen.csv").unlink()
    text = written(draws={"k": [0.2] * 3})
    assert re.search(r"Fit to data.*Not worked out", text, re.S) and "The posterior" not in text
    assert averted(text) == pytest.approx(100 * (math.exp(-1) - math.exp(-2)), rel=0.001)


def test_draws_need_a_scenario(tmp_path):
    with pytest.raises(syndemic.UsageError, match="the model has none"):
        syndemic.parse("compartments { X = 1 }\nflows { X -> at 1 }").report(
            tmp_path / "r.tex", draws={"X": [1]}
        )
