"""The `uncertainty` command."""

import sys
from typing import Annotated

from typer import Option

from syndemic.cli import options
from syndemic.cli.options import At, Atol, Chosen, Json, Output, Plot, Points, Rtol, UntilOrRest
from syndemic.cli.output import emit_result


def command(
    model: Chosen,
    of: Annotated[
        list[str] | None,
        Option(metavar="EXPR", help="What to study, such as peak(I). Repeatable.", show_default="R0"),
    ] = None,
    samples: options.Samples = None,
    draws: options.Draws = None,
    method: Annotated[str, Option(metavar="NAME", help="prcc or sobol.")] = "prcc",
    spread: Annotated[
        float | None,
        Option(metavar="SHARE", help="Vary parameters with no distribution: 0.2 is 20% either way."),
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="P,Q,...", help="Vary only these parameters. Repeatable.")
    ] = None,
    seed: Annotated[int, Option(metavar="K", help="The same seed gives the same samples.")] = 0,
    until: UntilOrRest = None,
    points: Points = None,
    rtol: Rtol = 1e-8,
    atol: Atol = 1e-10,
    at: At = None,
    plot: Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Sample the parameters, and give quantiles, bands and PRCC or Sobol indices.

    Example: syndemic uncertainty ross_macdonald --of R0 --of prevalence --plot spread.png
    """
    result = model.open().uncertainty(
        of or None,
        samples,
        draws=draws,
        method=method,
        spread=spread,
        vary=None if vary is None else options.split(*vary),
        seed=seed,
        until=until,
        points=points,
        rtol=rtol,
        atol=atol,
        at=at,
        workers=workers,
        scheduler=scheduler,
        progress=sys.stderr.isatty(),
    )
    emit_result(result, as_json, output)
    if plot:
        result.plot(plot)
