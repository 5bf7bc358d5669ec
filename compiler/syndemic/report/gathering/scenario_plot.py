"""Scenarios side by side."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from syndemic.graph.calendar import Calendar
from syndemic.render.figures import add_panels, headed, time_axis, time_label
from syndemic.render.palette import line_style
from syndemic.render.style import plain, styled
from syndemic.report.gathering.choices import Course

_MOST_PANELS = 6


def scenario_figure(courses: Mapping[str, Course], calendar: Calendar) -> Figure:
    """A panel for each total, with a line for each scenario."""
    sample = next(iter(courses.values()))
    keys = list(sample.totals)[:_MOST_PANELS]
    columns = min(len(keys), 2)
    rows = math.ceil(len(keys) / columns)
    with styled():
        figure = headed(7.6, 1.2 + 2.2 * rows, "")
        panels = add_panels(figure, len(keys), columns, time_label(calendar))
        for axes, key in zip(panels, keys, strict=True):
            lines = []
            for index, course in enumerate(courses.values()):
                colour, dashes = line_style(index)
                lines += axes.plot(
                    time_axis(axes, calendar, course.t), course.totals[key], color=colour, linestyle=dashes
                )
            axes.set_title("Carriers of " * sample.carriers + plain(key))
            axes.margins(x=0)
        figure.legend(lines, [*map(plain, courses)], loc="outside lower center", ncols=3)
    return figure
