"""All the tables that a method needs, as one stream of words."""

from array import array
from dataclasses import dataclass

import numpy as np

from syndemic.engine.assembler import Stream
from syndemic.engine.layout import TABLES
from syndemic.engine.outcome import Array
from syndemic.engine.system import System
from syndemic.engine.tables import Writer


@dataclass(frozen=True)
class Tables:
    words: Stream  # where each of `TABLES` starts, then the tables
    slots: int  # in the whole workspace
    constant_slots: list[int]
    constants: Array


def tabulate(system: System, method: str, first: int) -> Tables:
    """The tables for one method, whose kernel keeps the slots before `first` for itself."""
    writer = Writer(system, first)
    if method == "stiff":
        from syndemic.engine.linearise import write_linear_system

        write_linear_system(writer)
    words = array("i", [0] * len(TABLES))
    for index, table in enumerate(TABLES):
        words[index] = len(words)
        words += writer.streams[table]
        words.extend((0, 0, 0))  # the instruction `end`
    constants = writer.assembler.constants
    return Tables(words, writer.assembler.slots, list(constants), np.array(list(constants.values()), float))
