import re
from urllib.parse import unquote, urlsplit

import pytest
import typer

from docs.pages import PAGES, ROOT, anchors, links
from syndemic.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = []
    for link in links(page):
        parts = urlsplit(link)
        target = (page.parent / unquote(parts.path)).resolve() if parts.path else page
        if not parts.scheme and not (
            target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors(target))
        ):
            broken.append(link)
    assert not broken


def test_the_table_of_commands_follows_the_help():
    table = (ROOT / "docs/commands.md").read_text("utf-8").partition("\n## ")[0]
    rows = "".join(re.findall(r"^\|.*", table, re.M))
    assert re.findall(r"`(\w+)`", rows) == list(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_options_that_a_command_is_said_to_have_exist(name):
    text = (ROOT / "docs/commands.md").read_text("utf-8")
    said = "".join(re.findall(rf"^## `{name}\b.*?(?=^## |\Z)", text, re.M | re.S))
    real = {flag for each in COMMANDS[name].params for flag in (*each.opts, *each.secondary_opts)}
    assert set(re.findall(r"--[a-z][a-z-]*", said)) <= real
