"""Scenarios that start later beside the model's own events, and draws beside its calendar."""

import numpy as np
import pytest

import syndemic
from syndemic import SyndemicWarning, UsageError

pytestmark = pytest.mark.filterwarnings("error::syndemic.SyndemicWarning")

# X is the integral of `a`, so each right value is a sum of rectangles.
TEXT = """time year from 2010
compartments { X = x0 }
parameters { a = 1, b = 3, extra = 0, step = 2 * extra, start = 2025.3, x0 = 0 }
flows { -> X total a }
"""


@pytest.fixture(autouse=True)
def one_kernel(monkeypatch):
    """Compiling each of these small models would take most of the time."""
    monkeypatch.setattr("syndemic.engine.simulate._UNROLLED_BATCH", 0)


def gained(events, scenario, start, **more):
    model = syndemic.parse(f"{TEXT}{events}\nscenario s {{ {scenario} }}")
    return -model.compare("s", "X", start=start, until=2030, **more).scenarios["s"]["X"].averted.value


@pytest.mark.parametrize(
    ("events", "scenario", "start", "right"),
    [
        ("at 2025 { a = a + extra }", "extra = 2", 2025, 10),
        ("at start { a = a + step }", "extra = 1", 2025.3, 2 * 4.7),
        ("every 2 from 2021 { a = a + extra }", "extra = 1", 2025, 5 + 3 + 1),
        ("at 2025 { a = a + extra }", "extra = 2, a = 3 * a", 2025, 20),
        ("at start { a = b }", "a = 2 * a", 2025.3, 3 * 4.7),
        ("at 2025 { a = b }", "a = 2 * a, b = 2 * b", 2025, 15),
        ("at 2025 { extra = 1 }", "a = a + extra", 2025, 5),
        ("at 2025 { -> X total extra }", "extra = 7", 2025, 7),
        ("at start { a = 2 * a }", "start = 2027.3", 2025.3, -2),
        ("at start { a = 2 * a }", "start = 2024", 2024, 1.3),
    ],
)
def test_a_scenario_acts_on_an_event_at_its_start(events, scenario, start, right):
    assert gained(events, scenario, start) == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    ("scenario", "start", "draws", "said"),
    [
        ("start = 2028", 2026, None, "from 2025.3 to 2028, .* give --from 2025.3 or earlier"),
        ("start = 2020", 2022, None, "give --from 2020 or earlier"),
        ("start = start + 1", 2026, {"start": [2027, 2024]}, "in 1 of 2 draws: give --from 2024"),
    ],
)
def test_an_event_is_not_moved_from_the_past_or_into_it(scenario, start, draws, said):
    with pytest.raises(UsageError, match=said):
        gained("at start { a = 2 * a }", scenario, start, draws=draws)


@pytest.mark.parametrize(
    ("events", "scenario", "said"),
    [
        ("at 2025 { a = a + step }", "extra = 1", "line 5 happens before `s` changes `extra`"),
        ("when X > 3 { a = a + extra }", "extra = 1", "may happen before"),
        ("", "x0 = 1", "initial values do not follow `x0`"),
    ],
)
def test_a_change_that_comes_too_late_gets_a_warning(events, scenario, said):
    with pytest.warns(SyndemicWarning, match=said):
        assert gained(events, scenario, 2026) == 0


def test_every_share_is_of_the_whole_value():
    model = syndemic.parse(TEXT + "observe c = cumulative(a)\nscenario s { a = a / 2 }")
    found = model.compare("s", ["c", "value(c, 2030)", "c / 7", "X"], start=2025, until=2030)
    assert [e["value"] for e in found.to_dict()["share_averted"]["s"].values()] == pytest.approx([0.125] * 4)
    assert "Of the part after t = 2025, `s` averts 50%." in str(found)


def test_draws_need_a_dated_series_to_have_its_place(tmp_path):
    (tmp_path / "m.csv").write_text("date,level\n2020-01-01,0\n2020-01-21,20\n")
    rest = (
        '\ncompartments { X }\nparameters { a = 1 }\nflows { -> X total a * interpolate("m.csv", "level") }'
    )
    (path := tmp_path / "m.epi").write_text("time day" + rest)
    with pytest.raises(UsageError, match='write `time day from "DATE"`'):
        syndemic.load(path).forecast({"a": [1, 3]}, 10, 2)
    path.write_text('time day from "2020-01-11"' + rest)
    assert syndemic.load(path).forecast({"a": [1, 3]}, 10, 2)["X"][:, -1] == pytest.approx([150, 450])


def test_r0_after_events_is_of_each_draw():
    model = syndemic.parse("""time day
        compartments N { S = 999, I = 1, R }
        parameters { beta = 2 per week, period = 5, gamma = 1 / period, lock = 10 }
        flows { S -> I at beta * I / N; I -> R at gamma }
        at lock { beta = beta / 2; period = period - 1 }
        scenario s { gamma = 2 * gamma }""")
    draws = {"beta": np.array([2, 3, 4]), "lock": [5, 12, 40]}
    found = model.compare("s", ["R0", "gamma"], start=20, until=30, draws=draws | {"lock": [5, 12, 19]})
    assert found.values[None]["R0"] == pytest.approx(draws["beta"] / 14 * 4)
    found = model.compare("s", ["R0", "gamma"], at=25, until=30, draws=draws)
    assert found.values["s"]["R0"] == pytest.approx(draws["beta"] / 7 * [1, 1, 2.5])
    assert found.values["s"]["gamma"] == pytest.approx([0.5, 0.5, 0.4])


def test_a_fit_shows_dates_and_both_units(tmp_path):
    model = syndemic.parse("""time week from "2020-02-01"
        compartments { X }
        parameters { a = 1 per day, lock = "2020-02-20" }
        flows { -> X total a }
        at lock { a = 0 }""")
    (tmp_path / "x.csv").write_text("t,x\n1,14.1\n2,27.9\n3,42\n4,49.1\n5,48.9\n6,49\n")
    text = str(model.fit(tmp_path / "x.csv", ["a", "lock"], {"X": "x"}, of="a", starts=1))
    assert "`lock` is 2020-02-25" in text
    rows = [each.split() for each in text.splitlines() if each.startswith("a ")]
    assert [(round(float(each[1])), each[-1]) for each in rows] == [(2, "day"), (14, "week")]


SWITCH = "let on = if t >= start then 1 else 0\nflows { -> X total on }"


@pytest.mark.parametrize(
    ("scenario", "start", "said"),
    [
        ("start = 2020", 2022, "switch in time that uses `start` from 2025.3 to 2020, .* --from 2020 or"),
        ("start = 2028", 2026, "give --from 2025.3 or earlier"),
    ],
)
def test_a_switch_is_not_moved_from_the_past_or_into_it(scenario, start, said):
    with pytest.raises(UsageError, match=said):
        gained(SWITCH, scenario, start)


def test_a_switch_may_move_to_the_start_of_the_scenario():
    assert gained(SWITCH, "start = 2020.1", 2020.1) == pytest.approx(5.2, rel=1e-5)


def test_a_ramp_that_is_moved_into_the_past_gets_a_warning():
    with pytest.warns(SyndemicWarning, match="bend in time .* give --from 2020 or earlier"):
        gained("flows { -> X total max(0, t - start) }", "start = 2020", 2022)


def test_varying_a_plain_value_asks_for_a_distribution():
    with pytest.raises(UsageError, match="declare one, as in `b = ") as caught:
        gained("", "a = b", None, vary="b")
    assert "--spread" not in str(caught.value)


@pytest.mark.parametrize(("unit", "shown"), [("day", "2020-03-05 21:3"), ("hour", "2020-03-01 04:5")])
def test_an_estimated_time_of_an_event_is_shown_with_its_time_of_day(unit, shown):
    model = syndemic.parse(f"""time {unit} from "2020-03-01"
    compartments {{ X = 100 }}
    parameters {{ k = 0.1, lock = 4.5 }}
    flows {{ X -> at k }}
    at lock {{ k = 0.3 }}""")
    t = np.arange(1.0, 11)
    left = 100 * np.exp(-0.1 * t - 0.2 * np.maximum(t - 4.9, 0)) + 0.001 * (-1) ** t
    assert f"`lock` is {shown}" in str(model.fit({"t": t, "X": left}, "lock", {"X": "X"}))
