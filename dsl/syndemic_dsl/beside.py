"""The files that a model names. A model is data, so it reads nothing outside its folder without leave."""

import os
from pathlib import Path

from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, closest, diagnose


def file_named(written: syntax.Text, problems: list[Diagnostic]) -> Path | None:
    """The file, beside the model that names it. None, and a report, if it can't be read."""
    source = written.span.source
    path = source.folder / written.text.replace("\\", "/")
    try:
        # First by its text alone, since merely looking up a network path makes a connection.
        folders = [source.folder, *source.readable]
        inside = all(
            any(Path(place(path)).is_relative_to(place(each)) for each in folders)
            for place in (os.path.abspath, os.path.realpath)
        )
        if not inside:
            problems.append(diagnose("E601", written.span, file=written.text))
        elif not path.is_file():
            others = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            near = closest(path.name, others)
            problems.append(
                diagnose("E602", written.span, near if near != path.name else None, file=written.text)
            )
        else:
            return path
    except (OSError, ValueError):
        problems.append(diagnose("E602", written.span, file=written.text))
    return None
