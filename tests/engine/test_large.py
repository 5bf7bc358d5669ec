"""Large models, run from tables, against SciPy on equations written in NumPy."""

import os
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from engine.handmade import at, expr, graph, when
from syndemic.engine import kernel
from syndemic.engine import simulate as engine
from syndemic.engine.simulate import simulate, simulate_batch
from syndemic.expr.nodes import add, mul, name, num
from syndemic.graph.flowgraph import Flow
from syndemic_dsl import cache

AGES, PATCHES = 6, 5
STRATA = list(product(range(AGES), range(PATCHES)))
CONTACTS = np.random.default_rng(2).uniform(0, 2 / len(STRATA), (len(STRATA), len(STRATA)))
TIMES = np.linspace(0, 150, 16)
START = np.array(
    [[1000.0] * len(STRATA), [0] * len(STRATA), [5] + [0] * (len(STRATA) - 1), [0] * len(STRATA)]
)


def seirs(*parts, sigma=0.3, move=0.01, **more):
    """Everyone meets everyone, with a seasonal rate, and moves round a ring of patches."""
    shares = [expr("I{0} / (S{0} + E{0} + I{0} + R{0})".format(f"{a}{p}")) for a, p in STRATA]
    flows = []
    for (a, p), row in zip(STRATA, CONTACTS, strict=True):
        s, e, i, r = (f"{x}{a}{p}" for x in "SEIR")
        force = add(*[mul(num(weight), share) for weight, share in zip(row, shares, strict=True)])
        flows += [Flow(s, e, mul(name("beta"), expr("1 + 0.2 * sin(t / 9)"), force), True)]
        flows += [f"{e} -> {i} at sigma", f"{i} -> {r} at 0.2", f"{r} -> {s} at 0.01"]
        flows += [f"{x}{a}{p} -> {x}{a}{(p + 1) % PATCHES} at move" for x in "SEIR"]
    names = [f"{x}{a}{p}" for x in "SEIR" for a, p in STRATA]
    return graph(
        dict(zip(names, START.ravel().tolist(), strict=True)),
        *flows,
        *parts,
        beta=0.6,
        sigma=sigma,
        move=move,
        **more,
    )


def by_scipy(start, span, sigma=0.3, move=0.01, **options):
    def rhs(t, flat):
        s, e, i, r = y = flat.reshape(4, -1)
        new = 0.6 * (1 + 0.2 * np.sin(t / 9)) * s * (CONTACTS @ (i / y.sum(axis=0)))
        ring = flat.reshape(-1, PATCHES)
        local = np.concatenate([0.01 * r - new, new - sigma * e, sigma * e - 0.2 * i, 0.2 * i - 0.01 * r])
        return local + move * (np.roll(ring, 1, axis=1) - ring).ravel()

    return solve_ivp(rhs, span, start.ravel(), "LSODA", rtol=1e-9, atol=1e-10, **options)


@pytest.mark.parametrize(
    ("rates", "chosen"), [({}, "explicit"), ({"sigma": 1e5}, "stiff"), ({"move": 1e3}, "stiff")]
)
def test_a_large_model_agrees_with_scipy(rates, chosen):
    result = simulate(seirs(**rates), TIMES, rtol=1e-8, atol=1e-10)
    assert (result.method, result.warnings) == (chosen, ())
    assert result.steps < 1000
    assert result.values == approx(by_scipy(START, (0, 150), t_eval=TIMES, **rates).y.T, rel=1e-6, abs=1e-6)
    assert result.values.sum(axis=1) == approx(START.sum(), rel=1e-10)


@pytest.mark.parametrize("chosen", ["explicit", "stiff"])
def test_a_campaign_in_every_stratum_and_a_trigger_in_every_patch(chosen):
    campaign = at(10, *[f"S{a}{p} -> R{a}{p} total 0.2 * S{a}{p}" for a, p in STRATA])
    infected = [" + ".join(f"I{a}{p}" for a in range(AGES)) for p in range(PATCHES)]
    triggers = [when(f"{each} > 100", f"alarm{p} = t") for p, each in enumerate(infected)]
    alarms = {f"alarm{p}": 0 for p in range(PATCHES)}
    outputs = {"days": expr("cumulative(alarm0 > 0)")} | {
        f"rang{p}": name(each) for p, each in enumerate(alarms)
    }
    model = seirs(campaign, *triggers, **alarms)
    result = simulate(model, [60], outputs, method=chosen, rtol=1e-9, atol=1e-10)

    crossings = [lambda t, y, p=p: y.reshape(4, AGES, PATCHES)[2, :, p].sum() - 100 for p in range(PATCHES)]
    y = by_scipy(START, (0, 10)).y[:, -1].reshape(4, -1)
    y[0], y[3] = 0.8 * y[0], y[3] + 0.2 * y[0]
    rest = by_scipy(y, (10, 60), events=crossings)
    rang = [each[0] for each in rest.t_events]
    expected = [*rest.y[:, -1], 60 - rang[0], *rang]
    assert result.values[0] == approx(expected, rel=1e-6)


def test_a_warning_names_the_stratum():
    (warning,) = simulate(seirs("S32 -> R32 total 100", move=0), [11]).warnings
    assert warning.startswith("`S32` goes negative at t = 10.") and "`S32 -> R32`" in warning


def test_corrections_in_one_lane_leave_the_others_alone(tabled):
    model, rows = seirs(), [[0.6, 1e4, 0.01], [3, 1, 100], [np.nan, 1, 1], [0.1, 1e3, 5], [0.9, 0.2, 0]]
    wide, single = (
        simulate_batch(model, [20], rows, START.ravel(), method="stiff", width=width) for width in (4, 1)
    )
    assert np.isfinite(wide.values).all(axis=(1, 2)).tolist() == [True, True, False, True, True]
    np.testing.assert_array_equal(wide.values, single.values)


def test_models_of_one_outline_share_a_kernel_but_not_results(tabled, tmp_path, monkeypatch):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    builds, build = [], kernel.build
    monkeypatch.setattr(kernel, "build", lambda *args: builds.append(1) or build(*args))
    for rate, expected in (("2", np.exp(-2)), ("u", 0.5)):
        assert simulate(graph({"u": 1}, f"u -> at {rate}"), [1]).values[0, 0] == approx(expected, rel=1e-5)
    assert len(builds) == 1


def test_the_cache_drops_its_oldest_kernels_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    (tmp_path / "notes.bin").write_bytes(bytes(5000))
    files = [f"kernel-{age:032x}.bin" for age in range(4)]
    for age, file in enumerate(files):
        cache.keep(file, bytes(1000))
        os.utime(tmp_path / file, (age, age))
    assert sorted(each.name for each in tmp_path.iterdir()) == [*files[2:], "notes.bin"]


@pytest.mark.parametrize(("sigma", "chosen", "long_trials"), [(0.3, "explicit", 1), (1e6, "stiff", 0)])
def test_a_long_run_goes_to_the_method_that_did_better_in_its_trial(sigma, chosen, long_trials, monkeypatch):
    monkeypatch.setattr(engine, "_SHORT_TRIALS", (("explicit", 30), ("stiff", 30)))
    tried, run = [], engine._run
    monkeypatch.setattr(engine, "_run", lambda *args, **more: tried.append(args[2:4]) or run(*args, **more))
    model = seirs(sigma=sigma)
    single = simulate(model, TIMES)
    batch = simulate_batch(model, TIMES, list(model.base_values.values()), START.ravel(), width=1)
    assert single.method == chosen and tried.count(engine._LONG_TRIAL) == 2 * long_trials
    assert batch.values[0] == approx(single.values, rel=1e-4, abs=1e-6)
