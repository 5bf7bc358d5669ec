"""The manual's pages, read as fenced blocks, links and anchors."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    name: str | None  # the last file of its kind that the paragraph before it names
    excused: bool  # it follows `<!-- not run: REASON -->`
    adjoins: bool  # it follows another block, with no words between


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))


def blocks(page):
    found, before = [], None
    for token in tokens(page):
        if token.type == "fence":
            kind, words = (before.type, before.content) if before else ("", "")
            language = token.info.strip()
            names = re.findall(rf"`([\w/-]+\.{re.escape(language)})`", words) if kind == "inline" else []
            excused = kind == "html_block" and bool(re.match(r"<!-- not run: \w", words))
            name = names[-1] if names else None
            found.append(Block(language, token.content, token.map[0] + 1, name, excused, kind == "fence"))
        if token.type in ("fence", "inline", "html_block"):
            before = token
    return found


def links(page):
    parts = [each for token in tokens(page) for each in token.children or ()]
    return [link for each in parts if (link := each.attrGet("href") or each.attrGet("src"))]


def anchors(page):
    """The headings' anchors, as GitHub makes them."""
    seen, found = Counter(), set()
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            words = "".join(each.content for each in heading.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
    return found
