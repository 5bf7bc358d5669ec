"""The checker accepts what the searches find, and rejects each way of spoiling it."""

import re
from dataclasses import replace
from functools import cache

import pytest

import syndemic
from shapes import SHAPES, VARIANTS, VITAL, shape
from support import ROOT
from syndemic.algebra.bounds import NoClosedForm, TooLarge, allowance
from syndemic.analysis.theorems import prover
from syndemic.analysis.theorems.entry import theorems
from syndemic.checker import certificates as claim
from syndemic.checker.entry import check
from syndemic.checker.system import system_of
from syndemic.expr.nodes import ONE, ZERO, Substitution, add, mul, name, neg, node, num, walk

TEXTS = SHAPES | VARIANTS


@cache
def found(model):
    """The graph, and the first certificate of each type that the checker accepted."""
    graph = (syndemic.parse(TEXTS[model]) if model in TEXTS else syndemic.load(*model.split(":")))._graph
    accepted = {}

    def recording(other, certificate):
        checked = check(other, certificate)
        if other is graph:
            accepted.setdefault((type(certificate), claim.setting_of(certificate).here), certificate)
        return checked

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prover, "check", recording)
        theorems(graph)
    return graph, accepted


def certificate(model, kind, here=False):
    graph, accepted = found(model)
    assert check(graph, accepted[kind, here]).verdicts
    return graph, accepted[kind, here]


def assert_rejected(graph, spoiled, why=None):
    with pytest.raises(NoClosedForm, match=why):
        check(graph, spoiled)


def spoilings(formula):
    """Each name in turn made half as large again."""
    for each in (each for each in walk([formula]) if each.op == "name"):
        yield Substitution({each: mul(num(1.5), each)})(formula)


@pytest.mark.parametrize("model", ["SEIR", "host and vector", "vaccination that wanes"])
def test_extinction_with_any_one_name_changed(model):
    graph, sound = certificate(model, claim.Extinction)
    (stage,) = sound.stages
    for each in spoilings(stage.function):
        assert_rejected(graph, replace(sound, stages=(replace(stage, function=each),)))
    for each in spoilings(stage.fall):
        assert_rejected(graph, replace(sound, stages=(replace(stage, fall=each),)))


def test_extinction_needs_each_part():
    graph, sound = certificate("SEIR", claim.Extinction)
    (stage,) = sound.stages
    assert_rejected(graph, replace(sound, minors=()), "not shown to be negative")
    assert_rejected(graph, replace(sound, stages=()), "not shown to go")
    assert_rejected(graph, replace(sound, free=replace(sound.free, region=())))
    assert_rejected(graph, replace(sound, stages=(replace(stage, function=ZERO, fall=ZERO),)), "may stay 0")
    assert_rejected(
        graph, replace(sound, stages=(replace(stage, function=neg(stage.function), fall=neg(stage.fall)),))
    )
    assert_rejected(
        graph, replace(sound, free=replace(sound.free, setting=claim.Setting(here=True))), "not below 1"
    )


def test_a_true_derivative_of_the_wrong_sign():
    graph, sound = certificate("SEIR", claim.Extinction)
    exact = neg(graph.derivatives[graph.position["I"]])
    assert_rejected(
        graph, replace(sound, stages=(claim.Stage(("E", "I"), name("I"), exact),)), "not shown to be negative"
    )


def test_a_function_for_some_values_fails_at_others():
    _, sound = certificate("tb_reinfection:below_fold", claim.Extinction, here=True)
    assert_rejected(syndemic.load("tb_reinfection")._graph, sound)


def test_an_assumption_can_not_be_dropped():
    graph, sound = certificate("malaria", claim.Extinction)
    assert sound.free.setting.assumptions
    assert_rejected(graph, claim.with_setting(sound, replace(sound.free.setting, assumptions=())))
    graph, sound = certificate("malaria", claim.Attracting)
    assert_rejected(graph, claim.with_setting(sound, replace(sound.free.setting, assumptions=())))


def test_assumptions_that_nothing_meets():
    graph, sound = certificate("SIR", claim.Positive)
    never = node("<", (add(name("mu"), ONE), ONE))
    assert_rejected(graph, claim.Positive(replace(sound.setting, assumptions=(never,))), "can't all hold")
    assert_rejected(
        graph,
        claim.Positive(replace(sound.setting, assumptions=(node("<", (name("S"), ONE)),))),
        "parameters alone",
    )


@pytest.mark.parametrize("model", ["SEIR", "SIRS", "two groups", "SIR, saturating"])
def test_the_endemic_state_with_any_one_part_changed(model):
    graph, sound = certificate(model, claim.Attracting)
    for each in spoilings(sound.function):
        assert_rejected(graph, replace(sound, function=each))
    for at, (size, ratio) in enumerate(sound.volterra):
        others = (*sound.volterra[:at], *sound.volterra[at + 1 :])
        for pairs in (others, (*others, (mul(num(2), size), ratio)), (*others, (size, mul(ratio, ratio)))):
            assert_rejected(graph, replace(sound, volterra=pairs))
    for at in range(len(sound.squares)):
        assert_rejected(graph, replace(sound, squares=(*sound.squares[:at], *sound.squares[at + 1 :])))


def test_lasalle_step_is_checked():
    graph, sound = certificate("SEIR", claim.Attracting)
    assert_rejected(graph, replace(sound, function=ZERO, volterra=(), squares=()), "may stay 0")


def test_the_disease_free_state_and_f():
    graph, sound = certificate("SEIR", claim.DiseaseFree)
    assert_rejected(graph, replace(sound, state={**sound.state, "S": name("Lambda")}), "no equilibrium")
    assert_rejected(graph, replace(sound, new_infections={}), "M-matrix")
    assert_rejected(
        graph,
        replace(sound, new_infections={key: neg(each) for key, each in sound.new_infections.items()}),
        "negative",
    )
    assert_rejected(graph, replace(sound, carriers=("I",), new_infections={}), "arrives")


def test_the_region():
    graph, sound = certificate("cholera", claim.Bounded)
    people, water = sound.region
    for region in [
        (people,),
        (replace(people, limit=mul(num(0.99), people.limit)), water),
        (replace(people, relation="=="), water),
        (replace(people, rate=mul(num(2), people.rate)), water),
        (people, replace(water, feeds={})),
        (replace(people, rate=ZERO), water),
    ]:
        assert_rejected(graph, replace(sound, region=region))
    assert_rejected(graph, claim.Unbounded(sound.setting, people.total, name("mu"), ()), "not shown to grow")
    assert_rejected(
        graph, claim.NoEndemic(sound.setting, (), ("I",), add(name("S"), name("I"))), "not shown to fall"
    )


@pytest.mark.parametrize(
    ("flow", "why"),
    [
        ("S -> R total nu", "stop falling"),
        ("S -> at nu*K/N", "finite time"),
        ("S -> R at nu/(K - I)", "divisor"),
    ],
)
def test_positivity(flow, why):
    graph = syndemic.parse(
        shape("S = 900, I = 10, R", "xi*I/N", f"S -> I at lambda; I -> R at gamma; {flow}; {VITAL}")
    )._graph
    assert_rejected(graph, claim.Positive(claim.Setting(here=False)), why)


def test_counting():
    graph, sound = certificate("SEIR", claim.Unique)
    doubled = {u: mul(num(2), each) for u, each in sound.forces.values.items()}
    assert_rejected(graph, replace(sound, forces=replace(sound.forces, values=doubled)), "equations differ")
    graph, states = certificate("tb_reinfection", claim.Equilibria, here=True)
    counted = replace(states, forces=certificate("tb_reinfection", claim.Unique)[1].forces)
    assert check(graph, counted).verdicts["endemic_unique"] == "refuted"
    assert_rejected(graph, replace(counted, states=states.states[:1]), "may be another")
    assert_rejected(graph, replace(counted, states=states.states[:1] * 2), "are one")
    free = certificate("tb_reinfection", claim.DiseaseFree)[1]
    there = claim.with_setting(replace(states, free=free), claim.Setting(here=True))
    assert check(graph, there).verdicts["disease_free_global"] == "refuted"
    assert_rejected(syndemic.load("tb_reinfection", "below_fold")._graph, there, "no equilibrium")


def test_a_check_that_runs_out_of_steps_leaves_nothing_half_done():
    graph, sound = certificate("SEIR", claim.DiseaseFree)
    whole = system_of(graph, sound.setting)
    state = {x: whole.read(each) for x, each in sound.state.items()}
    for steps in (2e3, 5e3, 1e4):
        system = system_of(syndemic.parse(TEXTS["SEIR"])._graph, sound.setting)
        with pytest.raises(TooLarge), allowance(steps):
            system.slopes(system.names, state)
        assert system.slopes(system.names, state) == whole.slopes(whole.names, state)


def test_nothing_but_the_checker_gives_a_status():
    sources = (ROOT / "compiler" / "syndemic" / "analysis" / "theorems").rglob("*.py")
    lines = [line for path in sources for line in path.read_text(encoding="utf-8").splitlines()]
    assert not [
        each
        for each in lines
        if re.search(r'(?<!== )(?<!\[)"(proved|refuted)"', each) and "Literal" not in each
    ]
    assert not [each for each in lines if "Checked(" in each]
