"""A system as the tables that a table-driven kernel runs."""

from array import array
from collections import ChainMap, defaultdict

from syndemic.engine.assembler import Assembler, Scope, Stream
from syndemic.engine.layout import NARROW, REGISTERS, VARIANTS, workspace
from syndemic.engine.switches import condition_test, time_test, variant
from syndemic.engine.system import Program, System


class Writer:
    """Writes the tables that both methods need."""

    def __init__(self, system: System, first: int) -> None:
        self.system, self.assembler = system, Assembler(first)
        self.streams: dict[str, Stream] = defaultdict(lambda: array("i"))
        self.at = {each: place for place, each in enumerate(REGISTERS)}
        self.at |= {part: slots.start for part, slots in workspace(*system.lengths).items()}
        self.places = {each: place for place, each in enumerate(system.variables, self.at["y"])}
        self.places["t"] = self.at["t"]
        for table, roots, time, result in (
            ("rhs", system.derivatives, "stage_time", "slope"),
            ("outputs", system.outputs, "row_time", "outputs"),
        ):
            moving = {each: place for place, each in enumerate(system.states, self.at["stage"])}
            moving["t"] = self.at[time]
            streams = self.streams["refresh"], self.streams[table]
            scope = Scope(self.assembler, self.places | moving, streams, [(k, 1) for k in moving.values()])
            scope.store(streams[1], roots, self.at[result])
        for table in ("start", "detect", "react"):
            self._program(self.streams[table], getattr(system, table))
        for table in ("drained", "watched"):
            self.streams[table].extend((len(getattr(system, table)), *getattr(system, table)))
        self._tests()

    def _program(self, stream: Stream, program: Program) -> None:
        for target, formula in program:
            value, place = Scope(self.assembler, self.places, [stream])(formula), self.places[target]
            self.assembler.write(stream, "if", [self.at["where"], value, place], place)

    def _tests(self) -> None:
        system, given = self.system, {NARROW: self.at["narrow"]}
        for which in VARIANTS:
            given[variant("t", which)] = self.at[f"t_{which}"]
            given |= {variant(system.states[i], which): self.at[which] + i for i in system.watched}
        tests = {"time_test": time_test(system), "condition_test": condition_test(system)}
        for table, test in tests.items():
            if test is not None:
                stream = self.streams[table]
                scope = Scope(self.assembler, ChainMap(given, self.places), [stream])
                scope.store(stream, [test], self.at["answer"])
