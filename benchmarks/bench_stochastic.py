"""Exact stochastic simulation beside libRoadRunner's Gillespie solver, on one core.

Both report the compartments at the same 101 times, and neither is timed while it compiles. The peer gets
each force of infection as one assignment rule or written into its reactions, whichever it runs faster.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import heading, row

import syndemic
from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import FlowGraph

POINTS, REPEATS, TARGET = 101, 3, 3
CASES = (("sir", {"S": 9900, "I": 100}, 100, 200), ("tb_hiv_vertical", {}, 20, 40))
_SIGNS = {"add": " + ", "mul": " * ", "div": " / ", "share": " / ", "pow": " ^ "}


def formula(node: Expr) -> str:
    if not node.args:
        return f"x_{node.value}" if node.op == "name" else repr(node.value)
    args = [formula(each) for each in node.args]
    return f"(-{args[0]})" if node.op == "neg" else f"({_SIGNS[node.op].join(args)})"


def sbml(graph: FlowGraph, rules: bool) -> str:
    import libsbml

    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    space = model.createCompartment()
    space.setId("space")
    space.setSize(1)
    for key, size in zip(graph.names, graph.initial_values, strict=True):
        species = model.createSpecies()
        species.setId(f"x_{key}")
        species.setCompartment("space")
        species.setHasOnlySubstanceUnits(True)
        species.setInitialAmount(size)
    for key, value in graph.parameter_values.items():
        parameter = model.createParameter()
        parameter.setId(f"x_{key}")
        parameter.setValue(value)
    for definition in graph.definitions if rules else ():
        parameter, rule = model.createParameter(), model.createAssignmentRule()
        parameter.setId(f"x_{definition.name}")
        parameter.setConstant(False)
        rule.setVariable(f"x_{definition.name}")
        rule.setMath(libsbml.parseL3Formula(formula(definition.value)))
    for index, flow in enumerate(graph.flows):
        reaction = model.createReaction()
        reaction.setId(f"flow{index}")
        reaction.setReversible(False)
        if flow.source:
            reaction.createReactant().setSpecies(f"x_{flow.source}")
        if flow.target:
            reaction.createProduct().setSpecies(f"x_{flow.target}")
        flux = flow.flux if rules else graph.inline(flow.flux)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(formula(flux)))
    return str(libsbml.writeSBMLToString(document))


def peer(graph: FlowGraph, rules: bool, until: float, runs: int) -> Callable[[], Any]:
    import roadrunner

    runner = roadrunner.RoadRunner(sbml(graph, rules))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1
    runner.timeCourseSelections = [f"x_{each}" for each in graph.names]

    def one() -> Any:
        runner.reset()
        return np.array(runner.simulate(0, until, POINTS))

    return lambda: np.array([one() for _ in range(runs)])


def ours(model: syndemic.Model, until: float, runs: int) -> Any:
    return model.run_stochastic(until, POINTS, runs=runs, seed=1, workers=1).values


def timed(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    heading("Exact stochastic simulation, on one core")
    for name, values, until, runs in CASES:
        model = syndemic.load(name).set(values)
        graph = model._graph
        works = [
            partial(ours, model, until, runs),
            *(peer(graph, rules, until, runs) for rules in (True, False)),
        ]
        mine, *others = (work()[:, POINTS // 4, : len(graph.names)] for work in works)
        for theirs in others:
            error = np.sqrt((mine.var(axis=0) + theirs.var(axis=0)) / runs)
            if (np.abs(mine.mean(axis=0) - theirs.mean(axis=0)) > 5 * error).any():
                raise AssertionError(f"the two simulators disagree on {name}")
        own, *peers = np.min([[timed(work) for work in works] for _ in range(REPEATS)], axis=0)
        ratio = min(peers) / own
        measured = f"{own:.3f} s against {min(peers):.3f} s: {ratio:.1f} times as fast"
        row(f"{runs} runs of `{name}`, beside libRoadRunner", measured, f"{TARGET} times", ratio >= TARGET)


if __name__ == "__main__":
    main()
