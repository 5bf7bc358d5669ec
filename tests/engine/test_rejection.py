"""Exact runs that are large enough to jump inside boxes, and to work out only what a jump touches."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import syndemic
from engine.chance import assert_distributed, assert_poisson, ends, model
from syndemic.engine import jit
from syndemic.engine.stochastic import primitives, rejection, state
from syndemic.engine.stochastic.simulate import Simulator
from syndemic_dsl.errors import SimulationError

pytestmark = pytest.mark.filterwarnings("ignore::syndemic.SyndemicWarning")


def ring(patches, compartments, local, moving, rest=""):
    return syndemic.parse(f"""
        index patch = 1..{patches}
        compartments N[patch] {{ {compartments} }}
        flows {{
          for p in patch {{
            {local}
          }}
          for p in patch, q in patch if q == p + 1 or q == p - {patches - 1} {{
            {moving}
          }}
        }}
        {rest}
    """)


def sirs_ring(patches, force="I[p] / N[p]", rest=""):
    local = f"infection[p]: S[p] -> I[p] at 0.6 * {force}\nI[p] -> R[p] at 0.2\nR[p] -> S[p] at 0.1"
    return ring(patches, "S = 150, I = 30, R = 2", local, "I[p] -> I[q] at 0.1", rest)


@pytest.mark.parametrize(("rate", "exposure"), [("1", 3), ("1 + sin(2 * t)", 3 + (1 - math.cos(6)) / 2)])
def test_walkers_on_a_ring_spread_as_the_matrix_exponential_says(rate, exposure):
    walkers = ring(40, f"X = {[300] + [0] * 39}", "X[p] -> at 0.1", f"X[p] -> X[q] at {rate}")
    found = walkers.run_stochastic(3, 2, runs=1000, seed=1).values[:, -1]
    shares = math.exp(-0.3) * linalg.expm(exposure * (np.roll(np.eye(40), 1, axis=0) - np.eye(40)))[:, 0]
    for patch in (0, 3, 8):
        assert_distributed(found[:, patch], stats.binom.pmf(range(301), 300, shares[patch]))


def test_the_final_size_of_an_epidemic_follows_its_jump_chain():
    size, start = 400, 20
    masses, sizes = np.zeros((size + 1, size + start + 2)), np.zeros(size + 1)
    masses[size, start] = 1
    for s in range(size, -1, -1):
        infects = 2 * s / (2 * s + size + start)
        for i in range(size + start - s, 0, -1):
            masses[s - 1, i + 1] += masses[s, i] * infects
            masses[s, i - 1] += masses[s, i] * (1 - infects)
        sizes[s] = masses[s, 0]
    sir = syndemic.load("sir").set(S=size, I=start)
    assert_distributed(ends(sir, 1000, "S", 20_000), np.maximum(sizes, 1e-300))


MIXED = "A = 400, B = 300, C = 3, D"
WATCHED = {
    "ring": lambda: sirs_ring(25),
    "seasons and a shared total": lambda: sirs_ring(25, "(1 + sin(t)) * 25 * I[p] / sum(q in patch: N[q])"),
    "triggers": lambda: sirs_ring(25, rest="for p in patch { when I[p] > 36 { S[p] -> total 5 } }"),
    "joins": lambda: model(MIXED, "2 A -> C total A * A / 500\nA + B -> D total B / 3\nC -> 2 A at 9"),
    "a parameter below zero": lambda: model(
        MIXED, "A -> B at 1 + k * B / N\nB -> A at exp(k * A / 300)", "parameters { k = -0.9 }"
    ),
    "one that an event turns": lambda: model(
        MIXED, "A -> B at 2 + k * B / N\nB -> A at 1", "parameters { j = 1, k = j }\nat 0.1 { j = -1 }"
    ),
    "turning rates": lambda: model(
        MIXED, "A -> B total 8 * (A - B - 90)\nB -> at if A > 390 then 1 else 3\n-> A total 40 * sqrt(B)"
    ),
    "powers": lambda: model(MIXED, "A -> B at (B / N)^1.5\nB -> A at 0.999^A\nC -> D total 900 / (1 + D)"),
}


@pytest.mark.parametrize("case", WATCHED)
def test_every_candidate_is_drawn_under_true_bounds_and_true_sums(case, monkeypatch):
    """In Python, where each step can be watched; native code must then give the same bits."""
    native = WATCHED[case]().run_stochastic(0.5, 3, runs=1, seed=2).values
    jump_freely, seen = rejection._jump_freely, []

    def checked(s, *args):
        s.w[state.NOW] = s.candidate
        primitives.carry_out(s, state.RATES)
        rates, tree = np.array(s.rates[: s.channels]), np.array(s.tree[: s.branches * s.fan + 1])
        assert (np.abs(rates) <= tree[s.branches :][: s.channels] * (1 + 1e-14)).all()
        assert (s.floors[: s.channels] <= np.maximum(rates, 0) * (1 + 1e-14)).all()
        sums = tree[1:].reshape(-1, s.fan).cumsum(axis=1)
        assert (tree[: s.branches] == sums[:, -1]).all()
        assert (np.reshape(s.elder[1 : len(tree)], sums.shape)[:, 1:] == sums[:, :-1]).all()
        seen.append(s.t)
        return jump_freely(s, *args)

    monkeypatch.setattr(rejection, "_jump_freely", checked)
    monkeypatch.setattr(jit, "available", lambda: False)
    assert (WATCHED[case]().run_stochastic(0.5, 3, runs=1, seed=2).values == native).all()
    assert len(seen) > 20


def test_a_jump_on_a_ring_works_out_no_more_for_ten_times_the_patches(monkeypatch):
    def words_a_step(patches):
        run, words = rejection._run, []

        def counted(s, program):
            words.append(len(simulator._tables.streams[program]))
            run(s, program)

        simulator = Simulator(sirs_ring(patches)._graph, [1], {}, "exact", 1)
        with monkeypatch.context() as patch:
            patch.setattr(rejection, "_run", counted)
            steps = simulator.run(range(1)).steps
        return sum(words) / steps

    monkeypatch.setattr(jit, "available", lambda: False)
    assert 0 < words_a_step(150) < 1.5 * words_a_step(15)


def test_the_output_times_do_not_change_a_run():
    large = sirs_ring(20, rest="observe cases = cumulative(sum(p in patch: infection[p]))")
    few, many = (large.run_stochastic(20, points, runs=3, seed=3).values for points in (3, 2001))
    assert (few == many[:, ::1000]).all()


def test_a_condition_on_large_counts_fires_at_the_jump_that_turns_it():
    rest = "parameters { k = 1, seen = 0 }\nwhen X + Y >= 54321 { k = 0 }\nwhen X > 19999 and X < 20001 { seen = X }"
    found = model("X, Y", "-> X total 3e4 * k\n-> Y total 1e4 * k", f"{rest}\nobserve noted = seen")
    last = found.run_stochastic(2, 2, runs=20, seed=4).values[:, -1]
    assert (last[:, 0] + last[:, 1] == 54321).all() and (last[:, 2] == 20000).all()


def test_counters_with_shares_and_weights_that_move_ride_on_large_flows():
    counted = model(
        "A = 5000, B, C, D",
        "onset: A -> B at 1\n-> C total 0.3 * onset\n-> D total 0.7 * onset",
        "observe ranks = cumulative(B * onset)",
    ).run_stochastic(1, 2, runs=1000, seed=5)
    b, c, d, ranks = counted.values[:, -1, 1:].T
    assert (c + d == b).all() and (ranks == b * (b - 1) / 2).all()
    assert_distributed(c, stats.binom.pmf(range(5001), 5000, 0.3 * (1 - math.exp(-1))))


def test_a_flow_that_empties_its_source_waits_and_says_so():
    drained = model("A = 3000, B, C", "A -> B total 1e4\n-> C total 5000")
    found = drained.run_stochastic(1, 2, runs=500, seed=6)
    assert (found["B"][:, -1] == 3000).all()
    assert found.warnings == ("in 500 of 500 runs, the flow `A -> B` stopped while `A` was empty",)
    assert_poisson(found["C"][:, -1], 5000)


@pytest.mark.parametrize("rate", ["sqrt(X - 9000)", "1 / abs(X - 9000)", "log(X - 8990)"])
def test_a_rate_with_no_value_at_one_end_of_a_box_fails_the_run(rate):
    falling = model("X = 10000, Y", f"X -> total if X > 8990 then 1000 else 0\n-> Y total 1 + {rate} / 1e9")
    with pytest.raises(SimulationError, match="no finite value"):
        falling.run_stochastic(5, 2, runs=10, seed=7)
