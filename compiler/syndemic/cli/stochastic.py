"""What `run --stochastic` writes."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from syndemic import late
from syndemic.cli.output import emit, report
from syndemic.expr.tape import Array
from syndemic.files import whole_file
from syndemic.results.stochastic import text as render
from syndemic.studies.chunks import Execution
from syndemic.studies.stochastic import Sample, Trial
from syndemic_dsl.errors import UsageError

_IN_MEMORY = 32_000_000  # bytes


class Picture(NamedTuple):
    path: Path | None
    show: Sequence[str]
    log: bool
    strata: bool


def emit_runs(
    trial: Trial, workers: int | None, new_seed: bool, picture: Picture, as_json: bool, output: Path | None
) -> None:
    on_screen = output is None and sys.stdout.isatty()
    execution = Execution(workers, progress=sys.stderr.isatty() and not (on_screen and as_json))
    summarised = Sample(trial, (), picture.strata) if on_screen and not as_json else None
    plotted = Sample(trial, picture.show, picture.strata) if picture.path else None
    if new_seed:
        report(f"Chose seed {trial.seed}: add --seed {trial.seed} to repeat these runs.")

    def chunks() -> Iterator[Array]:
        for chunk in trial.chunks(execution):
            for sample in filter(None, (summarised, plotted)):
                sample.add(chunk.values)
            yield chunk.values

    if summarised:
        for _ in chunks():
            pass
        emit(f"{render.summary(trial, summarised.spread())}\nAdd -o FILE.csv for the whole table.", None)
    else:
        _write_whole((render.json_pieces if as_json else render.csv_pieces)(trial, chunks()), output)
    for each in trial.warnings:
        report(f"warning: {each}")
    if not (summarised or as_json):
        for each in render.extinction_lines(trial):
            report(each)
    if plotted and picture.path:
        late.save_figure(late.stochastic_figure(trial, plotted.spread(), picture.log), picture.path)


def _write_whole(pieces: Iterator[str], output: Path | None) -> None:
    """Standard output gets nothing until the last run is in, lest a part pass for the whole."""
    if output is not None:
        with whole_file(output) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(pieces)
        return
    from shutil import copyfileobj
    from tempfile import SpooledTemporaryFile

    with SpooledTemporaryFile(_IN_MEMORY, "w+", encoding="utf-8", newline="\n") as held:
        try:
            for piece in pieces:
                held.write(piece)
        except OSError as error:
            raise UsageError(
                f"can't hold the table in the temporary folder ({error}): use -o FILE"
            ) from error
        held.seek(0)
        copyfileobj(held, sys.stdout)
    sys.stdout.flush()
