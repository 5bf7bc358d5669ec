"""The `sweep` command."""

import math
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from syndemic.cli import options
from syndemic.cli.options import (
    At,
    Atol,
    Chosen,
    Json,
    Output,
    Plot,
    Rtol,
    Scheduler,
    UntilOrRest,
    Workers,
    check_table,
)
from syndemic.cli.output import emit, emit_result
from syndemic.graph.calendar import as_date
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import as_declared
from syndemic.passes.settings import settable
from syndemic_dsl.errors import AnalysisError, UsageError

_FORMS = "NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=A,B,C"


def command(
    model: Chosen,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="A parameter or initial value, as P=0:1:11, P=0.1:10:21:log or P=0,0.35,0.7; "
            "or scenario=a,b; or scenario alone, for all. Repeatable.",
            show_default=False,
        ),
    ],
    of: Annotated[
        list[str],
        Option(metavar="EXPR", help="What to work out: R0(tb), peak(I), I. Repeatable.", show_default=False),
    ],
    until: UntilOrRest = None,
    at: At = None,
    rtol: Rtol = 1e-8,
    atol: Atol = 1e-10,
    plot: Plot = None,
    log: Annotated[bool, Option("--log", help="Plot the expressions on a logarithmic scale.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Work out expressions over a grid of values or scenarios: a table, curves or a contour map.

    Example: syndemic sweep sir --vary beta=0.1:1:10 --of R0 --of "peak(I)"
    """
    import numpy as np

    from syndemic.studies.sweep.grid import SCENARIO, make_grid

    if log and not plot:
        raise UsageError("--log shapes a plot: add --plot FILE. To space values by factors, use P=A:B:N:log")
    check_table(output)
    loaded = model.open()
    varied = _varied(vary, loaded._graph)
    for name in varied.keys() & options.assignments(model.values or (), "--set").keys():
        raise UsageError(f"`{name}` is both set and varied: leave out one of them")
    if model.scenarios and SCENARIO in varied:
        raise UsageError("--scenario picks one scenario, and --vary scenario several: leave out one of them")
    variants = {"": loaded}
    if SCENARIO in varied:
        if not (names := varied[SCENARIO] or loaded.scenarios):
            raise UsageError("can't vary `scenario`: the model has no scenarios")
        # As everywhere, --set prevails over a scenario.
        variants = {each: replace(model, scenarios=[each]).open(quiet=True) for each in names}
        varied[SCENARIO] = variants
    if plot:
        from syndemic.results.sweep.plot import check_drawable

        numbers = {name: each for name, each in varied.items() if name != SCENARIO}
        check_drawable(make_grid({name: each._graph for name, each in variants.items()}, numbers), of)
    result = loaded.sweep(
        varied,
        of,
        until=until,
        rtol=rtol,
        atol=atol,
        at=at,
        workers=workers,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
    )
    if all(np.isnan(result[each]).all() for each in result.of):
        raise AnalysisError("no point of the grid has a value")
    if plot:
        result.plot(plot, log=log)
    if as_json or (output is None and sys.stdout.isatty()):
        emit_result(result, as_json, output)
    else:
        emit(result.to_csv(), output)


def _varied(texts: Sequence[str], graph: FlowGraph) -> dict[str, Any]:
    from syndemic.studies.sweep.grid import SCENARIO

    found: dict[str, Any] = {}
    for text in texts:
        name, equals, given = (each.strip() for each in text.partition("="))
        if name in found:
            raise UsageError(f"`{name}` is varied twice: give all its values in one --vary")
        if name == SCENARIO and (options.split(given) or not equals):
            found[name] = options.split(given)
        elif name and given:
            found[name] = _values(text, _undated(graph, name, given))
        else:
            raise UsageError(f"`--vary {text}` needs the form {_FORMS}")
    return found


def _undated(graph: FlowGraph, name: str, given: str) -> str:
    """With each date as the number that it is for this parameter."""

    def number(found: re.Match[str]) -> str:
        day = as_date(found[0])
        return repr(as_declared(graph, settable(graph, name)[0], day)) if day else found[0]

    return re.sub(r"\d{4}-\d\d?-\d\d?", number, given)


def _values(text: str, given: str) -> Any:
    from syndemic.studies.sweep.grid import check_size, spaced

    if ":" not in given:
        return [_number(text, each) for each in given.split(",")]
    parts = [each.strip() for each in given.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise UsageError(f"`--vary {text}` needs the form {_FORMS}")
    start, stop, count = (_number(text, each) for each in parts[:3])
    if count < 2 or not count.is_integer():
        raise UsageError(
            f"in `--vary {text}`, {parts[2]} is how many values to take: a whole number, 2 or more"
        )
    if start == stop:
        raise UsageError(f"in `--vary {text}`, the range starts where it ends")
    if parts[3:] and min(start, stop) <= 0:
        raise UsageError(f"in `--vary {text}`, a logarithmic range needs both ends above 0")
    check_size(int(count))
    return spaced(start, stop, int(count), logarithmic=bool(parts[3:]))


def _number(text: str, word: str) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise UsageError(f"in `--vary {text}`, `{word.strip()}` is not a finite number; the form is {_FORMS}")
