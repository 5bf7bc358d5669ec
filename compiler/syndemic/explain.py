"""A diagnostic's entry in the catalogue, with what its wrong example really gives."""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import fill, indent

from syndemic.analysis.check import check
from syndemic.files import write_text
from syndemic_dsl.catalogue import Entry
from syndemic_dsl.errors import ModelError
from syndemic_dsl.source import Source


def messages(entry: Entry, text: str) -> list[str]:
    """The diagnostics of one of the entry's examples, as a file `model.epi` among the entry's files."""
    with TemporaryDirectory() as folder, chdir(folder):
        for name, content in entry.files.items():
            write_text(Path(name), content)
        try:
            _, found = check(Source(text))
        except ModelError as error:
            found = error.diagnostics
    return [str(each).replace("<text>", "model.epi") for each in found]


def files_used(entry: Entry) -> dict[str, str]:
    """The files that the examples name, themselves or through one another."""
    used: dict[str, str] = {}
    texts = [entry.wrong, entry.right]
    for text in texts:
        for name, content in entry.files.items():
            if name not in used and (f'"{name}"' in text or f'"{Path(name).stem}"' in text):
                used[name] = content
                texts.append(content)
    return dict(sorted(used.items()))


def examples(entry: Entry) -> dict[str, str]:
    """Each text to show, under its heading."""
    shown = {
        "Wrong": entry.wrong,
        "This gives": "\n\n".join(messages(entry, entry.wrong)),
        "Right": entry.right,
        **{f"The file `{name}`": content for name, content in files_used(entry).items()},
    }
    return {heading: text.strip("\n") for heading, text in shown.items()}


def explanation(entry: Entry) -> str:
    parts = [f"{heading}:\n\n{indent(text, '    ')}" for heading, text in examples(entry).items()]
    return "\n\n".join([f"{entry.code}: {entry.title}", fill(entry.explanation, 79), *parts])
