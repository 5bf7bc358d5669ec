"""Seeded random models, with a right-hand side in plain NumPy that shares nothing with the compiler."""

import random
from dataclasses import dataclass

import numpy as np


@dataclass
class RandomModel:
    initial: dict
    forces: dict  # pathogen -> {compartment: weight}
    moves: list  # (source, target, rate); None is outside
    infections: list  # (source, target, factor, pathogen)
    recruitment: float

    def text(self, declared=True, rename=None, shuffle=None):
        new = (rename or {}).get
        mix = (lambda items: shuffle.sample(items, len(items))) if shuffle else list

        def n(each):
            return new(each, each) if each else ""

        lines = [
            "compartments N { " + ", ".join(mix([f"{n(c)} = {v}" for c, v in self.initial.items()])) + " }"
        ]
        for pathogen, weights in self.forces.items():
            total = " + ".join(mix([f"{w}*{n(c)}" for c, w in weights.items()]))
            head = f"force f_{pathogen} of {pathogen}" if declared else f"let f_{pathogen}"
            lines.append(f"{head} = ({total})/N")
        flows = [f"{n(a)} -> {n(b)} at {rate}" for a, b, rate in self.moves]
        flows += [f"{n(a)} -> {n(b)} at {k}*f_{p}" for a, b, k, p in self.infections]
        flows += [f"-> {n('S')} total {self.recruitment}"] * bool(self.recruitment)
        return "\n".join(mix([*lines, "flows {\n" + "\n".join(mix(flows)) + "\n}"]))

    def rates(self, state):
        x = dict(zip(self.initial, state, strict=True))
        change = dict.fromkeys([*x, None], 0.0) | {"S": self.recruitment}
        force = {p: sum(w * x[c] for c, w in ws.items()) / sum(state) for p, ws in self.forces.items()}
        for a, b, rate in [*self.moves, *((a, b, k * force[p]) for a, b, k, p in self.infections)]:
            change[a] -= rate * x[a]
            change[b] += rate * x[a]
        return np.array([change[each] for each in x])

    def jacobian(self, state):
        steps = 1e-30j * np.eye(len(state))
        return np.array([self.rates(np.array(state) + step).imag / 1e-30 for step in steps]).T


def random_model(seed, closed=False):
    draw = random.Random(seed)

    def rate(high=1.0):
        return round(draw.uniform(0.05, high), 3)

    healthy = ["S", "V", "R"][: draw.randint(1, 3)]
    moves = [("S", "V", rate()), ("V", "S", rate())] * ("V" in healthy) + [("R", "S", rate())] * (
        "R" in healthy
    )
    forces, infections, stages = {}, [], {}
    for pathogen in "ab"[: draw.randint(1, 2)]:
        own = stages[pathogen] = [f"{pathogen.upper()}{k}" for k in range(draw.randint(1, 4))]
        moves += [(a, b, rate()) for a, b in zip(own, [*own[1:], healthy[-1]], strict=True)]
        moves += [(a, b, rate()) for a in own for b in own if a != b and draw.random() < 0.25]
        forces[pathogen] = {c: rate(0.8) for c in own if c == own[-1] or draw.random() < 0.4}
        infections += [("S", own[0], 1, pathogen)]
        infections += [(c, draw.choice(own), rate(), pathogen) for c in healthy if draw.random() < 0.5]
    names = healthy + [c for own in stages.values() for c in own]
    if len(stages) == 2 and draw.random() < 0.7:
        names.append("C")
        a, b = stages["a"][-1], stages["b"][-1]
        infections += [(a, "C", rate(3), "b"), (b, "C", rate(3), "a")]
        moves += [("C", a, rate()), ("C", b, rate())]
        forces["a"]["C"], forces["b"]["C"] = rate(), rate()
    if not closed:
        moves += [(c, None, 0.02) for c in names]
    return RandomModel(
        {c: draw.randint(1, 99) for c in names}, forces, moves, infections, 0 if closed else 20
    )
