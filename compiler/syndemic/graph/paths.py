"""Reachability over compartments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable

Edge = tuple[str, str]


class Paths:
    """Searches from many starts at once, which networkx's `descendants` does not offer."""

    def __init__(self, edges: Iterable[Edge]) -> None:
        self.edges = list(edges)
        self.after: dict[str, list[str]] = defaultdict(list)
        self.before: dict[str, list[str]] = defaultdict(list)
        for source, target in self.edges:
            self.after[source].append(target)
            self.before[target].append(source)

    def downstream(self, starts: Iterable[str], avoiding: Container[str] = ()) -> set[str]:
        """The starts and all that they reach."""
        return _search(self.after, starts, avoiding)

    def upstream(self, starts: Iterable[str], avoiding: Container[str] = ()) -> set[str]:
        """The starts and all that reaches them."""
        return _search(self.before, starts, avoiding)


def _search(neighbours: dict[str, list[str]], starts: Iterable[str], avoiding: Container[str]) -> set[str]:
    found = {each for each in starts if each not in avoiding}
    stack = list(found)
    while stack:
        for each in neighbours.get(stack.pop(), ()):
            if each not in found and each not in avoiding:
                found.add(each)
                stack.append(each)
    return found
