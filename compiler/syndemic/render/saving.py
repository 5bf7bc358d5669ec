"""A figure as a file."""

import io
import os
import threading
from functools import lru_cache
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.textpath import TextToPath
from matplotlib.ticker import ScalarFormatter

from syndemic.files import write_bytes
from syndemic.render.style import format_of, styled

_DPI = 200
_MOST_PIXELS = 40e6
_LONGEST_SIDE = 30_000


def figure_bytes(figure: Figure, format: str, dpi: float = _DPI) -> bytes:
    width, height = figure.get_size_inches()
    dpi = min(dpi, (_MOST_PIXELS / (width * height)) ** 0.5, _LONGEST_SIDE / max(width, height))
    undated: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    buffer = io.BytesIO()
    with styled():
        use_plain_ticks(figure)
        figure.savefig(buffer, format=format, dpi=dpi, facecolor="white", metadata=undated.get(format))
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    write_bytes(path, figure_bytes(figure, format_of(path)))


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


def outlines() -> TextToPath:
    """What measures text and turns it into paths. It holds open fonts, so no other thread may share it."""
    return _outlines(os.getpid(), threading.get_ident())


@lru_cache(maxsize=1)
def _outlines(*_owner: int) -> TextToPath:
    found = TextToPath()
    parser: Any = found.mathtext_parser
    parser.parse = lru_cache(maxsize=4096)(parser.parse)  # it keeps 50 formulas, and a diagram has more
    return found


class SvgCanvas(FigureCanvasSVG):
    """For a figure whose size is final, and of which nothing is a raster.

    One renderer lays it out and draws it, where `savefig` would parse and measure each label twice.
    """

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        figure.set(dpi=72, facecolor="white")
        self._text = io.StringIO()
        self._renderer: Any = RendererSVG(*figure.bbox.size, self._text, metadata={"Date": None})  # type: ignore[no-untyped-call]
        self._renderer._text2path = outlines()  # should matplotlib rename it, only time is lost

    def get_renderer(self) -> Any:
        return self._renderer

    def drawn(self) -> bytes:
        self.figure.draw(self._renderer)
        self._renderer.finalize()
        return self._text.getvalue().encode()
