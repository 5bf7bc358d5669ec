"""Expressions as tables of instructions, which `interpreter.py` carries out and `unrolled.py` compiles.

An instruction is its operation, the slot for its result, the number of its operands, and their slots.
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from syndemic.expr.nodes import COMPARISONS, FUNCTIONS, Expr, Series, walk

Stream: TypeAlias = "array[int]"
# `dot` sums the products of its operands, taken in pairs.
OPERATIONS = (
    *("end", "dot", "mul", "copy", "div", "share", "pow", "and", "or", "not", "if"),
    *("interpolate", "slope", *FUNCTIONS, *COMPARISONS),
)
_NUMBER = {op: number for number, op in enumerate(OPERATIONS)}


class Instruction(NamedTuple):
    op: str
    result: int
    operands: Stream
    start: int  # of its words in the stream
    end: int


def instructions(stream: Stream) -> Iterator[Instruction]:
    start = 0
    while start < len(stream):
        op, result, count = stream[start : start + 3]
        end = start + 3 + count
        yield Instruction(OPERATIONS[op], result, stream[start + 3 : end], start, end)
        start = end


def packed(streams: Sequence[Stream]) -> NDArray[np.int32]:
    """Where each stream starts, then the streams."""
    words = array("i", [0] * len(streams))
    for index, stream in enumerate(streams):
        words[index] = len(words)
        words += stream
        words.extend((_NUMBER["end"], 0, 0))
    return np.frombuffer(words, dtype=np.int32)


def _pieces(series: Series) -> tuple[list[float], list[float], list[float]]:
    """Each piece's start, level and slope. Piece k starts at knot k - 1; the first and last are level."""
    t, v = series.times, series.values
    slopes = [(v[k + 1] - v[k]) / (t[k + 1] - t[k]) for k in range(len(t) - 1)]
    return [t[0], *t], [v[0], *v], [0, *slopes, 0]


class Assembler:
    """Hands out the slots from `first` on, and remembers those that must start with a number in them."""

    def __init__(self, first: int) -> None:
        self.slots = first
        self.constants: dict[int, float] = {}
        self._numbers: dict[float, int] = {}
        self._series: dict[Series, list[int]] = {}
        self.one, self.minus_one = self.number(1), self.number(-1)

    def _store(self, values: Sequence[float]) -> int:
        self.constants.update(enumerate(values, self.slots))
        self.slots += len(values)
        return self.slots - len(values)

    def number(self, value: float) -> int:
        if value not in self._numbers:
            self._numbers[value] = self._store([value])
        return self._numbers[value]

    def series(self, series: Series) -> list[int]:
        """The slot of the number of pieces, then the first slot of each of their three columns."""
        if series not in self._series:
            self._series[series] = [self.number(len(series.times) + 1), *map(self._store, _pieces(series))]
        return self._series[series]

    def write(self, stream: Stream, op: str, operands: Sequence[int], result: int | None = None) -> int:
        if result is None:
            result, self.slots = self.slots, self.slots + 1
        stream.extend((_NUMBER[op], result, len(operands), *operands))
        return result

    def workspace(self) -> NDArray[np.float64]:
        """What the slots must hold at the start."""
        work = np.zeros(self.slots)
        work[list(self.constants)] = list(self.constants.values())
        return work


class Scope:
    """Assembles expressions over the names in `places`, each shared part once.

    An instruction goes to the stream of its operands' highest level, so that what changes seldom is
    worked out seldom. `levels` gives the slots that are above level 0, and `known` those of expressions
    that have been assembled already.
    """

    def __init__(
        self,
        assembler: Assembler,
        places: Mapping[str, int],
        streams: Sequence[Stream],
        levels: Iterable[tuple[int, int]] = (),
        known: Iterable[tuple[Expr, int]] = (),
    ) -> None:
        self._assembler, self._places, self._streams = assembler, places, streams
        self._levels = dict(levels)
        # A product of two waits as its pair of slots: most are only ever a term of a `dot`.
        self._done: dict[Expr, int | tuple[int, int]] = dict(known)

    def __call__(self, root: Expr) -> int:
        done = self._done
        if root not in done:
            for each in walk((root,), done):
                done[each] = self._assemble(each)
        return self._slot(root)

    def store(self, stream: Stream, roots: Iterable[Expr], first: int) -> None:
        for place, each in enumerate(roots, first):
            self._assembler.write(stream, "copy", [self(each)], place)

    def _slot(self, each: Expr) -> int:
        found = self._done[each]
        if isinstance(found, tuple):
            found = self._done[each] = self._write("mul", found)
        return found

    def _write(self, op: str, operands: Sequence[int]) -> int:
        level = max(filter(None, map(self._levels.get, operands)), default=0)
        result = self._assembler.write(self._streams[level], op, operands)
        self._levels[result] = level
        return result

    def _assemble(self, each: Expr) -> int | tuple[int, int]:
        op, args, assembler = each.op, each.args, self._assembler
        if op == "mul" and len(args) == 2:
            return self._slot(args[0]), self._slot(args[1])
        if op == "name":
            return self._places[each.value]
        if op == "num":
            return assembler.number(each.value)
        if op == "neg":
            return assembler.minus_one, self._slot(args[0])
        if op == "add":
            pairs: list[int] = []
            for term in map(self._done.__getitem__, args):
                pairs += term if isinstance(term, tuple) else (assembler.one, term)
            return self._write("dot", pairs)
        operands = [self._slot(arg) for arg in args]
        if op == "pow" and args[1].op == "num" and args[1].value in (2, 3, 4):
            return self._write("mul", operands[:1] * int(args[1].value))
        if op in ("interpolate", "slope"):
            operands += assembler.series(each.value)
        return self._write(op, operands)
