"""Who is infected, as text."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from syndemic.render.tables import aligned


def classes_text(
    reasons: Mapping[str, str],
    infected: Collection[str],
    pathogens: Mapping[str, tuple[Sequence[str], Sequence[str]]],
) -> str:
    """`pathogens` gives each one's carriers and infectious compartments."""
    rows = []
    for compartment, reason in reasons.items():
        first, *rest = reason.split("; ")
        rows.append((compartment, "infected" if compartment in infected else "uninfected", first))
        rows += [("", "", each) for each in rest]
    parts = [aligned(rows)]
    for pathogen, (carriers, infectious) in pathogens.items():
        lists = [("carriers:", ", ".join(carriers)), ("infectious:", ", ".join(infectious) or "none")]
        parts.append(f"{pathogen}\n{aligned(lists, indent='  ')}")
    return "\n\n".join(parts)
