"""A reproduction number against a parameter."""

from matplotlib.figure import Figure

from syndemic.analysis.threshold.entry import ThresholdAnalysis
from syndemic.graph.model_unit import shown_unit
from syndemic.render.figures import blank
from syndemic.render.palette import COLOURS, INK
from syndemic.render.style import styled, typeset


def threshold_chart(found: ThresholdAnalysis) -> Figure:
    graph, name = found.graph, found.scan.parameter
    scale, unit = graph.parameter[name].scale, shown_unit(graph, name)
    values, numbers = found.curve()
    crossings = [each / scale for each in found.scan.crossings]
    with styled():
        figure = blank(5.6, 3.6, graph.title)
        axes = figure.add_subplot(xlabel=typeset(name) + (f" ({unit})" if unit else ""), ylabel="$R_0$")
        axes.plot(values / scale, numbers, color=COLOURS[0])
        axes.axhline(1, color=INK, lw=0.9, ls="--")
        axes.plot(crossings, [1] * len(crossings), "o", mfc="white", mec=INK)
        axes.set_ylim(0, min(axes.get_ylim()[1], 10) if crossings else None)
    return figure
