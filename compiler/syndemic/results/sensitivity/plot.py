"""Sensitivity indices as a bar chart."""

from collections.abc import Collection, Mapping

from matplotlib.figure import Figure

from syndemic.render.figures import blank
from syndemic.render.palette import INK, looks, tint
from syndemic.render.style import plain, styled, typeset
from syndemic.results.sensitivity.text import ranked

_MOST_BARS = 20


def sensitivity_chart(
    indices: Mapping[str, Mapping[str, float]], pathogens: Collection[str], title: str
) -> Figure:
    """A panel for each pathogen. Bars that lower the number are paler."""
    shown = {pathogen: ranked(found)[:_MOST_BARS] for pathogen, found in indices.items()}
    heights = [len(names) + 2.5 for names in shown.values()]
    reach = 1.25 * max((abs(indices[p][each]) for p, names in shown.items() for each in names), default=1.0)
    with styled():
        figure = blank(6.2, 0.9 + 0.25 * sum(heights), title)
        panels = figure.subplots(
            len(shown), squeeze=False, sharex=True, height_ratios=[h - 1.5 for h in heights]
        )[:, 0]
        for axes, (pathogen, names) in zip(panels, shown.items(), strict=True):
            values, colour = [indices[pathogen][each] for each in names], looks(pathogens)[pathogen].colour
            fills = [colour if each > 0 else tint(colour, 0.4) for each in values]
            bars = axes.barh(range(len(names)), values, 0.7, color=fills, edgecolor=colour)
            axes.bar_label(bars, [f"{each:+.3g}".replace("-", "−") for each in values], padding=3, fontsize=9)
            axes.set_yticks(range(len(names)), [typeset(each) for each in names], fontsize=11)
            axes.set(
                ylim=(len(names) - 0.4, -0.6), xlim=(-reach, reach), title=rf"$R_0$ of {plain(pathogen)}"
            )
            axes.axvline(0, color=INK, lw=0.7)
            axes.grid(False, axis="y")
        panels[-1].set_xlabel("Sensitivity index: % change in $R_0$ for a 1% rise")
    return figure
