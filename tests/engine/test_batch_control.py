"""Where a batch's values go, which kernel it waits for, and how it is stopped."""

import _thread
import threading

import numpy as np
import pytest

import syndemic
from syndemic.engine import native, stopping
from syndemic.engine.simulate import simulate_batch
from syndemic.studies.chunks import Execution, map_chunks
from syndemic.studies.design import Design

WAVY = """
compartments N { S = 100, I = 1 }
parameters { w = 1 }
flows { S -> I at 2 + sin(w * t); I -> S at 1 }
"""
STRATA = """
index g = 1..15
compartments N[g] { S = 1000, E, I = 1, R }
parameters { beta = 0.5 }
force l of flu = beta * sum(h in g: I[h] / N[h]) / 15
flows { for a in g { S[a] -> E[a] at l; E[a] -> I[a] at 1e4; I[a] -> R[a] at 0.2 } }
"""


def test_values_go_straight_to_their_place():
    graph, into = syndemic.parse(WAVY)._graph, np.zeros((4, 2, 2))
    batch = (graph, [0, 1], [[1], [2]], graph.initial_values)
    assert np.shares_memory(simulate_batch(*batch, into=into[1:3]).values, into)
    assert np.array_equal(into[1:3], simulate_batch(*batch).values)
    assert not into[[0, 3]].any()
    for unfit in (into, into[::2], into[:2].astype(np.float32)):
        with pytest.raises(ValueError, match="contiguous"):
            simulate_batch(*batch, into=unfit)


@pytest.mark.parametrize("method", ["auto", "scipy"])
def test_ctrl_c_reaches_a_run_in_a_worker(method):
    graph, ended, once = syndemic.parse(WAVY)._graph, threading.Event(), threading.Lock()

    def work(part):
        if part.places.start == 0:  # the first chunk is the main thread's
            simulate_batch(graph, [0, 1], [1], graph.initial_values, method=method)
        elif once.acquire(blocking=False):
            threading.Timer(0.05, _thread.interrupt_main).start()
            try:  # minutes of work
                simulate_batch(graph, [0, 1e3], np.full((500, 1), 1e6), graph.initial_values, method=method)
            except KeyboardInterrupt:
                ended.set()

    with pytest.raises(KeyboardInterrupt):
        list(map_chunks(work, Design(graph, {"w": np.ones(100)}), 1, Execution(workers=2)))
    assert ended.wait(30)
    stopping.check()  # this thread's later runs go on


def test_a_middling_stiff_batch_is_not_unrolled_and_is_alike_in_any_company(monkeypatch):
    asked, kernel_for = set(), native.kernel_for
    monkeypatch.setattr(native, "kernel_for", lambda *given: asked.add(given[-1]) or kernel_for(*given))
    model, betas = syndemic.parse(STRATA), np.linspace(0.4, 0.6, 40)
    many = model.run_many({"beta": betas}, 30, 4, method="stiff", workers=2)
    few = model.run_many({"beta": betas[-3:]}, 30, 4, method="stiff", workers=1)
    assert asked == {True}
    assert not many.failures
    assert np.array_equal(many.values[-3:], few.values)
