"""Stochastic runs against the master equation, closed forms and the ODE."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import syndemic
from engine.chance import assert_distributed, assert_poisson, ends, model
from syndemic.engine import jit
from syndemic.engine.stochastic import native, state, variates
from syndemic.studies.stochastic import Trial

pytestmark = pytest.mark.filterwarnings("ignore::syndemic.SyndemicWarning")
both = pytest.mark.parametrize("method", ["exact", "tau"])


def sis_generator(size, beta):
    infected = np.arange(size + 1)
    rates = np.diag((beta * infected * (size - infected) / size)[:-1], -1) + np.diag(1.0 * infected[1:], 1)
    return rates - np.diag(rates.sum(axis=0))


@both
@pytest.mark.parametrize("r0", [2, 4])
def test_one_case_dies_out_early_with_probability_one_over_r0(method, r0):
    sir = syndemic.load("sir").set(S=1e6, I=1, beta=0.25 * r0)
    until = 7 / (0.25 * (r0 - 1))  # by when a survivor has about a thousand cases
    found = sir.run_stochastic(until, 2, runs=4000, seed=2, method=method).extinction["flu"]
    assert abs(found.probability - 1 / r0) < 3 * math.sqrt((1 - 1 / r0) / r0 / 4000)
    interval = stats.binomtest(found.extinct, 4000).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(interval)


@pytest.mark.parametrize(("method", "size"), [("exact", 12), ("exact", 700), ("tau", 12), ("tau", 700)])
def test_the_master_equation(method, size):
    start = size // 4
    sis = model(f"S = {size - start}, I = {start}", "S -> I at 2 * I / N\nI -> S at 1")
    masses = linalg.expm(2 * sis_generator(size, 2))[:, start]
    assert_distributed(ends(sis, 2, "I", 10_000, method=method), np.maximum(masses, 1e-300))


@pytest.mark.parametrize(("method", "size"), [("exact", 12), ("exact", 700), ("tau", 12), ("tau", 700)])
def test_the_master_equation_with_forcing_and_an_event(method, size):
    from scipy import sparse

    start = size // 4
    sis = model(
        f"S = {size - start}, I = {start}",
        "S -> I at 2 * (1 + 0.9 * sin(3 * t)) * I / N\nI -> S at 1",
        "at 0.8 { I -> S total I / 3 }",
    )
    recovery = sparse.csr_array(sis_generator(size, 0))
    infection = sparse.csr_array(sis_generator(size, 2)) - recovery

    def evolve(masses, span):
        def slope(t, p):
            return recovery @ p + (1 + 0.9 * math.sin(3 * t)) * (infection @ p)

        return integrate.solve_ivp(slope, span, masses, rtol=1e-7, atol=1e-11).y[:, -1]

    cured = np.zeros(size + 1)
    for infected, mass in enumerate(evolve(np.eye(size + 1)[start], (0, 0.8))):
        whole, part = divmod(infected, 3)
        cured[infected - whole] += mass * (1 - part / 3)
        cured[infected - whole - 1] += mass * part / 3
    masses = np.maximum(evolve(cured, (0.8, 1.5)), 1e-300)
    assert_distributed(ends(sis, 1.5, "I", 6000, method=method), masses)


def test_leaps_keep_the_variance_of_an_equilibrium():
    queue = model("X = 20000", "-> X total 20000\nX -> at 1")
    counts = ends(queue, 6, "X", method="tau")
    assert stats.kstest(counts, stats.norm(20000, math.sqrt(20000)).cdf).pvalue > 1e-3
    assert Trial(queue._graph, [0, 6], 1, 1, "tau")._simulator.run(range(1)).steps < 240_000 / 20


@pytest.mark.parametrize(("method", "size", "error"), [("exact", 1e6, 1e-2), ("tau", 1e11, 1e-4)])
def test_large_populations_approach_the_ode(method, size, error):
    sir = syndemic.load("sir").set(S=0.99 * size, I=0.01 * size)
    found = sir.run_stochastic(60, 13, runs=3, seed=3, method=method).values[:, :, :3]
    assert np.abs(found - sir.run(60, 13).values[:, :3]).max() < error * size


@both
@pytest.mark.parametrize("scale", [1, 2000])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("if t > 7 and t < 7.001 then 3000 else 0", 3),
        ("max(0, sin(t))", 4),
        ("30 * exp(-((t - 6) * 100)^2)", 0.3 * math.sqrt(math.pi)),
        ("if t - floor(t) < 0.25 then 1 else 0", 2.5),
    ],
)
def test_arrivals_follow_a_rate_that_is_mostly_zero(method, scale, rate, integral):
    arrivals = model("X", f"-> X total {scale} * ({rate})")
    assert_poisson(ends(arrivals, 10, "X", 2000 if scale == 1 else 100, method=method), scale * integral)


@both
def test_arrivals_follow_a_series(method, tmp_path):
    (tmp_path / "rate.csv").write_text("t,rate\n0,0\n5,0\n5.01,400\n5.02,0\n9,0\n10,2\n")
    (tmp_path / "m.epi").write_text(
        'compartments { X }\nflows { -> X total interpolate("rate.csv", "rate") }'
    )
    assert_poisson(ends(syndemic.load(tmp_path / "m.epi"), 10, "X", method=method), 5)


@both
def test_fast_exits_never_overdraw(method):
    leaky = model(
        "A = 1000000, B = 25, C, D", "A -> B at 0.01\nB -> C at 300\nB -> D at 100\nC -> D total 9000"
    )
    found = leaky.run_stochastic(1, 21, runs=20, seed=4, method=method)
    assert found.values.min() == 0
    assert (found.values == np.floor(found.values)).all()
    assert (found.values.sum(axis=2) == 1_000_025).all()
    assert "in 20 of 20 runs, the flow `C -> D` stopped while `C` was empty" in found.warnings


@both
def test_a_negative_rate_runs_the_flow_backwards(method):
    logistic = model("X = 30000", "-> X total X * (1 - X / 10000)")
    found = logistic.run_stochastic(1, 2, runs=30, seed=5, method=method)
    assert found["X"][:, -1].mean() == pytest.approx(logistic.run(1, 2)["X"][-1], rel=3e-3)
    assert "ran backwards" in found.warnings[0]


@both
def test_cumulative_counts_jumps(method):
    sir = model(
        "S = 5000, I = 50, R, D, B",
        "infection: S -> I at beta * I / N\ncure: I -> R at g\ndeath: I -> D at g\n-> B total g * I",
        "parameters { beta = 1, g = 0.2 }\nobserve cured = cumulative(cure)\nobserve dead = cumulative(death)\n"
        "observe left = cumulative(cure + death)\nobserve cost = cumulative(3 * death - cure / 2)\n"
        "observe cases = cumulative(S * I * beta / N)\nobserve days = cumulative(I)\n"
        "observe late = cumulative(if t > 10 then cure else 0)\n"
        "observe clock = cumulative(if t > 3.3 then cos(t) else 0)",
    )
    r = sir.run_stochastic(20, 5, runs=50, seed=6, method=method)
    assert (r["cured"] == r["R"]).all() and (r["dead"] == r["D"]).all()
    assert (r["left"] == r["R"] + r["D"]).all() and (r["cost"] == 3 * r["D"] - r["R"] / 2).all()
    assert (r["cases"] == 5000 - r["S"]).all()
    assert (r["late"][:, -1] == r["R"][:, -1] - r["R"][:, 2]).all()
    assert r["B"][:, -1].mean() == pytest.approx(0.2 * r["days"][:, -1].mean(), rel=0.01)
    assert r["clock"][:, -1] == pytest.approx(math.sin(20) - math.sin(3.3), abs=1e-8)
    assert not r.warnings


def test_incidence_leaves_out_the_progression_that_shares_its_flow():
    tb = model(
        "S = 900, E = 50, I = 50",
        "S -> E at lambda\nE -> I at 0.5 + 0.5 * lambda",
        "force lambda of tb = 2 * I / N\nobserve cases = cumulative(incidence(tb))",
    ).set(S=90000, E=5000, I=5000)
    cases = ends(tb, 3, "cases", 20)
    assert (cases == np.floor(cases)).all()
    assert cases.mean() == pytest.approx(tb.run(3, 2)["cases"][-1], rel=0.01)


@both
def test_events_move_whole_people(method):
    events = "every 0.1 from 0.1 until 0.3 { A -> B total 2.25 }\nat 0.5 { B -> C total 100 }"
    r = model("A = 20, B, C", "C -> at 0", events).run_stochastic(1, 11, runs=2000, seed=7, method=method)
    assert_distributed(r["B"][:, 3] - 6, stats.binom.pmf(range(4), 3, 0.25))
    assert (r["C"][:, 5] == r["B"][:, 4]).all() and not r["B"][:, 5].any()
    assert (
        len(r.warnings) == 1
        and "in 2000 of 2000 runs, the event at <text>:6:1 asked for more" in r.warnings[0]
    )


@both
def test_conditions_fire_at_the_jump_or_the_time_that_turns_them(method):
    rest = "parameters { a = 1, k = 5 * a }\nwhen X >= 7 { a = 0 }"
    assert (ends(model("X", "-> X total k", rest), 50, "X", 50, method=method) == 7).all()
    rest = "parameters { k = 0 }\nwhen t > 2.5 and t < 2.5001 and X == 0 { k = 4 }"
    assert_poisson(ends(model("X", "-> X total k", rest), 3, "X", 1000, method=method), 2)


def test_broken_initial_values_keep_their_means_and_their_total():
    r = model("A = 9.75, B = 0.25", "A -> B at 0").run_stochastic(1, 2, runs=2000, seed=8)
    assert (r.values.sum(axis=2) == 10).all()
    assert_distributed(r["B"][:, 0], np.array([0.75, 0.25]))
    assert "A = 9.75" in r.warnings[0]


BUSY = (
    "S = 30000.5, I = 300, R",
    "S -> I at b * (1 + cos(t) / 2) * I^0.99 / N\ncure: I -> R at 0.3\nR -> S total min(40, exp(t))",
    "parameters { b = 1 }\nevery 0.1 { S -> R total 0.001 * S }\nwhen I > 330 { b = 0.5 }\n"
    "observe both = cumulative(cure + sqrt(I))",
)


@both
def test_python_tables_and_unrolled_code_give_the_same_bits(method, monkeypatch):
    def values():
        return model(*BUSY).run_stochastic(0.6, 4, runs=2, seed=9, method=method).values

    unrolled = values()
    monkeypatch.setattr(native, "_unrolled", lambda *_: native._shared()[1])
    assert (values() == unrolled).all()
    monkeypatch.setattr(jit, "available", lambda: False)
    assert (values() == unrolled).all()


@both
def test_a_run_depends_only_on_the_seed_and_its_number(method):
    def values(**options):
        return model(*BUSY).run_stochastic(1, 3, method=method, **options).values

    many = values(runs=150, seed=1, workers=3)
    assert (values(runs=70, seed=1, workers=1) == many[:70]).all()
    assert len(np.unique(np.concatenate([many, values(runs=150, seed=2)])[:, -1, -1])) == 300


def stream(run=0):
    s = state.Packed(key0=1, key1=2, key2=3)
    variates.seed_stream(s, run)
    return s


def test_the_generator_is_numpys_sfc64():
    s, peer = stream(), np.random.SFC64()
    peer.state = peer.state | {"state": {"state": np.array([s.a, s.b, s.c, s.counter], dtype=np.uint64)}}
    assert [variates.uniform(s) for _ in range(99)] == (((peer.random_raw(99) >> 12) + 0.5) / 2**52).tolist()


def test_waiting_times_are_exponential_within_a_stream_and_across_streams():
    s = stream()
    assert stats.kstest([variates.exponential(s) for _ in range(20_000)], "expon").pvalue > 1e-3
    assert stats.kstest([variates.exponential(stream(run)) for run in range(2000)], "expon").pvalue > 1e-3


def test_the_ziggurats_layers_have_equal_areas_up_to_the_top():
    widths = np.array(variates._WIDTHS)
    areas = widths[1:-1] * np.diff(np.exp(-widths[1:]))
    assert areas == pytest.approx(widths[0] * math.exp(-widths[1]), rel=1e-9)
    assert (widths[0] - widths[1], widths[-1]) == pytest.approx((1, 0))  # the tail's area, over its height


def test_waiting_times_are_exponential_where_the_ziggurat_is_coarse(monkeypatch):
    """With four layers, the overhangs and the tail take a large share of the draws."""
    monkeypatch.setattr(variates, "_LAYERS", 4)

    def widths(tail):
        monkeypatch.setattr(variates, "_TAIL", tail)
        return variates._widths()

    def gap(tail):
        last = widths(tail)[-2]
        return last * (1 - math.exp(-last)) - (tail + 1) * math.exp(-tail)

    found = widths(optimize.brentq(gap, 2, 4))
    monkeypatch.setattr(variates, "_WIDTHS", found)
    monkeypatch.setattr(variates, "_HEIGHTS", np.exp(-np.array(found)))
    s = stream()
    assert stats.kstest([variates.exponential(s) for _ in range(50_000)], "expon").pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.05, 3, 9.99, 10, 47.5, 5000, 1e13])
def test_poisson_variates(mean):
    s = stream()
    counts = np.array([variates.poisson(s, mean) for _ in range(20_000)])
    if mean < 1e6:
        assert_poisson(counts, mean)
    else:
        assert stats.kstest(counts, stats.norm(mean, math.sqrt(mean)).cdf).pvalue > 1e-3
