"""Puts definitions after those that they use, and finds the circles that make this impossible."""

from collections.abc import Iterable, Mapping


def dependency_order(uses: Mapping[str, Iterable[str]]) -> tuple[list[str], list[list[str]]]:
    """The keys, moved no more than they need be, and circles that share no name, each as `[a, b, a]`."""
    order: dict[str, None] = {}
    circles: list[list[str]] = []
    blamed: set[str] = set()
    path: dict[str, None] = {}
    stack = [iter(uses)]  # a stack of our own: chains of definitions outgrow Python's
    while stack:
        for used in stack[-1]:
            if used in path:
                trail = list(path)
                circle = trail[trail.index(used) :]
                if blamed.isdisjoint(circle):
                    circles.append([*circle, used])
                    blamed.update(circle)
            elif used in uses and used not in order:
                path[used] = None
                stack.append(iter(uses[used]))
                break
        else:
            stack.pop()
            if path:
                order[path.popitem()[0]] = None
    return list(order), circles
