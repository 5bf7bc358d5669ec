"""The numbers along an axis."""

from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter


class _PlainTicks(ScalarFormatter):
    """Only a power of ten at the end of the axis is mathematics.

    A number looks the same as text, and parsing each one took half the time of drawing a figure.
    """

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


def use_plain_ticks(figure: Figure) -> None:
    """On each axis whose formatter nobody has chosen."""
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        if axis.isDefault_majfmt and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_PlainTicks())
