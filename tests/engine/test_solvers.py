"""The solvers' mathematics: orders, and agreement with SciPy and with closed forms."""

import ctypes
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from engine.handmade import expr, graph, sir
from syndemic.engine import jit, layout, native
from syndemic.engine import simulate as engine
from syndemic.engine.simulate import simulate
from syndemic.engine.system import lower
from syndemic.expr.evaluate import Evaluator
from syndemic.passes.build import build
from syndemic_dsl.source import Source

ROOT = Path(__file__).parents[2]
each_method = pytest.mark.parametrize("method", ["explicit", "stiff", "scipy"])


def bundled(name, old="", new=""):
    text = (ROOT / "models" / f"{name}.epi").read_text(encoding="utf-8")
    return build(Source(text.replace(old, new)))[0]


def by_scipy(model, times, parameters):
    derivatives = [model.inline_derived(each) for each in model.derivatives]

    def rhs(t, y):
        value = Evaluator({**parameters, **dict(zip(model.names, y.tolist(), strict=True)), "t": t})
        return [value(each) for each in derivatives]

    return solve_ivp(rhs, (0, times[-1]), model.initial_values, "LSODA", times, rtol=1e-11, atol=1e-12).y.T


def one_step(model, method, h):
    """The state after one step of size `h`, and its interpolant: the real kernel, paused between steps."""
    system = lower(model, {})
    kernel = native.kernel_for(system, method, 1)
    arrays = [np.zeros(1), np.array(model.initial_values), np.array([1e3]), np.zeros(9), np.zeros(9)]
    job = layout.Job(*[each.ctypes.data for each in arrays], 1, 1, 1e3, 1, 1, 10)
    work, n = np.zeros(kernel.slots), len(system.states)
    for _ in ("start", "step"):
        assert kernel.advance(work.ctypes.data, ctypes.addressof(job)) == layout.Pause.BUDGET
        work[layout.REGISTERS.index("h")] = h
    assert work[layout.REGISTERS.index("t")] == h
    rest = work[len(layout.REGISTERS) :]
    return rest[:n], rest[2 * n : 7 * n].reshape(5, n)


@pytest.mark.parametrize("method", ["explicit", "stiff"])
def test_steps_have_order_five_and_interpolants_order_four(method):
    model = graph({"u": 1, "v": 2}, "u -> v at v * cos(t + 1)", "v -> at u * u + t")
    errors = []
    for h in 0.02, 0.01:
        end, dense = one_step(model, method, h)
        inside = np.polynomial.polynomial.polyval(0.3, dense)

        def rhs(t, y):
            moved = y[0] * y[1] * np.cos(t + 1)
            return [-moved, moved - y[1] * (y[0] ** 2 + t)]

        exact = [
            solve_ivp(rhs, (0, t), [1, 2], "DOP853", rtol=3e-14, atol=1e-16).y[:, -1] for t in (h, 0.3 * h)
        ]
        errors.append(np.linalg.norm(np.array([end, inside]) - exact, axis=1))
    # The error of a single step is one order above the method's.
    assert np.log2(errors[0] / errors[1]) == approx([6, 5], abs=0.4)


@each_method
@pytest.mark.parametrize("name", ["tb_hiv_vertical", "hiv_malaria", "hiv_tb", "hiv_tb_malaria"])
def test_reference_trajectories(name, method):
    model = bundled(name)
    cases = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text(encoding="utf-8"))["cases"]
    for case in list(cases.values())[: None if method == "stiff" else 1]:
        assert set(case["set"]) <= set(model.base_values)
        parameters = list({**model.base_values, **case["set"]}.values())
        times = [float(each) for each in case["trajectory"]]
        expected = np.array([[row[each] for each in model.names] for row in case["trajectory"].values()])
        if not expected.all():  # the files write 0 for what is tiny beside the largest compartment
            solved = by_scipy(model, times, dict(zip(model.base_values, parameters, strict=True)))
            expected = np.where(expected == 0, solved, expected)
        options = {"rtol": 1e-8, "atol": 1e-10, "method": method, "width": 1}
        got = engine.simulate_batch(model, times, parameters, model.initial_values, **options).values[0]
        peak = np.maximum(expected.max(axis=0), model.initial_values)
        assert (np.abs(got - expected) <= 1e-6 * peak + 1e-10).all()


def test_a_stiff_model_agrees_with_scipy_in_few_steps():
    model, times = bundled("tb_hiv_vertical"), np.linspace(0, 500, 501)
    parameters = {**model.base_values, "r": 1e4}
    expected = by_scipy(model, times, parameters)
    runs = engine.simulate_batch(
        model, times, list(parameters.values()), model.initial_values, rtol=1e-8, width=1
    )
    assert (np.abs(runs.values[0] - expected) < 1e-6 * expected.max(axis=0)).all()
    assert runs.reports["accepted"][0] < 1000


def test_outputs_inside_the_steps_of_a_forced_stiff_model_are_accurate():
    model, times = graph({"u": 2}, "-> u total 1e7 * (2 + sin(t))", "u -> at 1e7"), np.linspace(0, 400, 4001)
    assert simulate(model, times).values[:, 0] == approx(2 + np.sin(times), abs=2e-5)


def test_an_outbreak_from_less_than_atol_is_not_damped():
    model = graph({"u": 1e-30}, "-> u total u * (1 - u)")
    assert simulate(model, [1000], method="stiff").values[0, 0] == approx(1)


def test_the_output_grid_does_not_change_the_steps():
    model = sir()
    fine, coarse = simulate(model, np.linspace(0, 100, 1001)), simulate(model, [50, 50, 100])
    assert fine.steps == coarse.steps
    assert (fine.values[[500, 500, 1000]] == coarse.values).all()
    assert fine.values.sum(axis=1) == approx(1000, rel=1e-12)


def test_native_functions_agree_with_python():
    formulas = [
        *[f"{each}(u)" for each in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")],
        *["abs(-u)", "min(u, t)", "max(u, t)", "u ** t", "u ** 3", "(-u) ** -1", "not u < t or t >= 3"],
    ]
    outputs = {each: expr(each) for each in formulas}
    runs = engine.simulate_batch(graph({"u": 0}), [0.5, 2], [], [[0.3], [1.7], [4]], outputs)
    for t, rows in zip([0.5, 2], runs.values.swapaxes(0, 1), strict=True):
        for u, *values in rows:
            assert values == approx([Evaluator({"u": u, "t": t})(each) for each in outputs.values()])


def chain(length, fast):
    flows = [f"x{k} -> x{(k + 1) % length} at {fast if k == 1 else 1}" for k in range(length)]
    return graph({f"x{k}": int(k == 0) for k in range(length)}, *flows)


@pytest.mark.parametrize(
    ("length", "fast", "method"), [(30, 2, "explicit"), (30, 1e6, "stiff"), (80, 1e6, "stiff")]
)
def test_larger_models_try_the_explicit_method_first(length, fast, method):
    model = chain(length, fast)
    result = simulate(model, [10])
    assert result.method == method
    assert result.values == approx(by_scipy(model, [10], {}), abs=1e-6)


def test_scipy_serves_where_llvm_is_absent(monkeypatch):
    native = simulate(sir(), [50])
    monkeypatch.setattr(jit, "available", lambda: False)
    fallback = simulate(sir(), [50])
    assert fallback.method == "scipy"
    assert fallback.values == approx(native.values, rel=1e-4)
