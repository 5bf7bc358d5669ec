"""Lanes, threads, interruption and the cache of compiled code."""

import _thread
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from engine.handmade import every, expr, graph, sir, when
from syndemic.engine import kernel
from syndemic.engine import simulate as engine
from syndemic.engine.layout import Status
from syndemic.engine.simulate import simulate, simulate_batch
from syndemic.expr.nodes import TIME, Series, apply
from syndemic_dsl.errors import UsageError


@pytest.mark.parametrize("method", ["explicit", "stiff", "explicit from tables"], indirect=True)
def test_a_run_is_the_same_bit_for_bit_whatever_its_neighbours(method):
    model = sir(
        "R -> S at 0.05 * sqrt(gamma) * (sin(beta * t) > 0)",
        when("I > 100", "beta = beta / 2"),
        every("1 / gamma", 5, None, "S -> R total 0.1 * S"),
    )
    parameters = np.random.default_rng(1).uniform([0.2, 0.05], [2, 0.3], (21, 2))
    parameters[[3, 11], 1] = -1, np.nan

    def run(rows, width=None):
        times, outputs = np.linspace(0, 60, 31), {"days": expr("cumulative(I)")}
        return simulate_batch(model, times, rows, [999, 1, 0], outputs, method=method, width=width)

    whole = run(parameters)
    failed = whole.reports["status"] != Status.DONE
    assert np.flatnonzero(failed).tolist() == [3, 11]
    assert np.isnan(whole.values[failed]).all() and np.isfinite(whole.values[~failed]).all()
    with ThreadPoolExecutor(2) as pool:
        parts = [each.values for each in pool.map(run, np.split(parameters, [1, 4, 13]))]
    for other in np.concatenate(parts), run(parameters[::-1]).values[::-1], run(parameters, width=1).values:
        np.testing.assert_array_equal(other, whole.values)


@pytest.mark.parametrize("method", ["stiff", "stiff from tables"], indirect=True)
def test_lanes_whose_steps_span_unequal_numbers_of_rows_write_them_all(method):
    series = Series((1, 4, 9), (2, 0, 5), "f.csv", "level")
    outputs = {"level": apply("interpolate", TIME, value=series), "flux": expr("2 * k * u")}
    rates, times = np.geomspace(0.01, 30, 11)[:, None], np.sort([*np.linspace(0, 10, 301), 5, 10])
    wide, single = (
        simulate_batch(
            graph({"u": 1}, "u -> at k", k=1), times, rates, [1], outputs, method=method, width=width
        )
        for width in (4, 1)
    )
    left, level, flux = np.moveaxis(wide.values, 2, 0)
    np.testing.assert_allclose(left, np.exp(-rates * times), atol=1e-5)
    np.testing.assert_allclose(level, [np.interp(times, series.times, series.values)] * 11, atol=1e-14)
    np.testing.assert_allclose(flux, 2 * rates * left)
    np.testing.assert_array_equal(wide.values, single.values)


@pytest.mark.parametrize("method", ["auto", "scipy"])
def test_a_batch_reports_on_each_run(method):
    model = graph({"u": 1}, "-> u total a * u * u", "u -> total b", a=0, b=0)
    runs = simulate_batch(model, [0, 2], [[0, 0], [1, 0], [0, 1]], [1], method=method)
    assert runs.reports["status"].tolist() == [Status.DONE, Status.STALLED, Status.DONE]
    assert runs.reports["t"] == pytest.approx([2, 1, 2], rel=1e-4)
    assert np.isnan(runs.reports["negative_at"]).tolist() == [True, True, False]
    assert simulate_batch(model, [1], np.empty((0, 2)), [1], method=method).values.shape == (0, 1, 1)
    with pytest.raises(UsageError, match="parameters have shape"):
        simulate_batch(model, [1], [[1, 2, 3]], [1])


def test_ctrl_c_stops_a_long_run(monkeypatch, request):
    model = graph({"u": 1}, "-> u total 1", "u -> at 1e9")
    simulate(model, [0], method="explicit")
    monkeypatch.setattr(engine, "MAX_STEPS", 2 * 10**7)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
        simulate(model, [1e3], method="explicit")


def test_the_cache_is_used_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNDEMIC_CACHE", str(tmp_path))
    builds, build = [], kernel.build
    monkeypatch.setattr(kernel, "build", lambda *args: builds.append(1) or build(*args))
    expected = simulate(sir(), [50]).values
    assert (simulate(sir(beta=0.9), [50]).values != expected).all() and len(builds) == 1
    (file,) = tmp_path.glob("kernel-*")
    whole = file.read_bytes()
    simulate(sir("R -> S at 1"), [50])
    (other,) = set(tmp_path.glob("kernel-*")) - {file}
    for count, damaged in enumerate([whole[:-9], whole[:500] + b"junk" + whole[504:], other.read_bytes()], 3):
        file.write_bytes(damaged)
        assert (simulate(sir(), [50]).values == expected).all() and len(builds) == count
    monkeypatch.setenv("SYNDEMIC_CACHE", str(file / "not a folder"))
    assert (simulate(sir(), [50]).values == expected).all()


def test_a_cached_run_imports_neither_the_code_generator_nor_scipy():
    simulate(sir(), [1])
    script = (
        "import sys; from engine.handmade import sir; from syndemic.engine.simulate import simulate;"
        "simulate(sir(), [1]); print(*sys.modules)"
    )
    tests = Path(__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tests, text=True).split()
    assert "syndemic.engine.native" in loaded
    assert not {"scipy", "sympy", "syndemic.engine.lanes", "syndemic.engine.kernel"} & set(loaded)
