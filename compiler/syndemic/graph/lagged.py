"""What an ordinary model keeps of the one with delays that it stands for."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from syndemic.expr.nodes import Expr

Graph = TypeVar("Graph")


@dataclass(frozen=True)
class Stay:
    """A compartment that is left a fixed time after it was entered. All but `length` are over parameters."""

    compartment: str
    length: Expr  # of several, the mean for those who leave at the start; 0 if there is none
    survival: Expr  # the share that stays to the end
    exits: Expr | None  # the rate of its other ways out, if that is constant
    lossless: Expr  # the condition that nobody is lost from it


@dataclass(frozen=True)
class Lagged(Generic[Graph]):
    """See `analysis/delays/removal.py`."""

    graph: Graph  # for its equations alone: the values are those of the ordinary one
    stays: tuple[Stay, ...]
    checked: bool = True  # whether an R0 that is no threshold is refused
