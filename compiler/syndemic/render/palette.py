"""Colours and marks. The hues are Okabe and Ito's (2008), which colour-blind readers can tell apart."""

from collections.abc import Iterable
from typing import NamedTuple

INK = "#222222"
MUTED = "#6b6b6b"
RULE = "#c8c8c8"
PANEL = "#f7f7f5"

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
MARKERS = ("o", "s", "D", "^", "P", "X", "v", "*")
_DASHES = ((), (5, 1.6), (1.2, 1.4), (5, 1.5, 1.2, 1.5), (9, 2))


class Look(NamedTuple):
    """A pathogen's colour, and the shape that stands in for it in grey."""

    colour: str
    marker: str


def looks(pathogens: Iterable[str]) -> dict[str, Look]:
    return {
        each: Look(COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)])
        for place, each in enumerate(pathogens)
    }


def line_style(place: int) -> tuple[str, tuple[int, tuple[float, ...]]]:
    """The colour and dashes of a panel's n-th line. No two of the first 35 are alike."""
    return COLOURS[place % len(COLOURS)], (0, _DASHES[place % len(_DASHES)])


def tint(colour: str, strength: float = 0.27) -> str:
    """The colour thinned with white, so that black text reads on it."""
    return "#" + "".join(f"{round(255 - strength * (255 - each)):02x}" for each in bytes.fromhex(colour[1:]))
