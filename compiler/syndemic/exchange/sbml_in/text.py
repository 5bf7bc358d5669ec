"""An SBML file as the text of a model that compiles."""

import re
import textwrap
from pathlib import Path

from syndemic.exchange.sbml_annotation import restored
from syndemic.exchange.sbml_in.assemble import assemble
from syndemic.exchange.sbml_in.document import Refusals, open_document
from syndemic.exchange.sbml_in.reading import read_network
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.passes.build import build
from syndemic.render.epi import epi_files
from syndemic_dsl.errors import ModelError
from syndemic_dsl.source import Source


def epi_text(path: Path) -> str:
    refusals = Refusals(str(path))
    document = open_document(path, refusals)
    origin = f"Imported from {path.name} (SBML level {document.getLevel()} version {document.getVersion()})."
    if exported := restored(document.getModel()):
        return _written(exported, [origin])
    net = read_network(document.getModel(), refusals)
    graph = assemble(net)
    text = _written(graph, [origin, *net.notes])
    try:
        build(Source(text))
    except ModelError as error:
        for each in error.diagnostics:
            if each.severity == "error":
                quoted = " ".join(each.message.split("`")[1::2])
                lines = (net.lines[word] for word in re.findall(r"\w+", quoted))
                written = f", in `{each.span.source.lines[each.span.line - 1].strip()}`" if each.span else ""
                refusals.add(next(filter(None, lines), 0), each.message + re.sub(" +", " ", written))
    refusals.settle()
    return text


def _written(graph: FlowGraph, notes: list[str]) -> str:
    comment = "\n".join(textwrap.fill(each, 108, subsequent_indent="  ") for each in dict.fromkeys(notes))
    return epi_files(graph, classify(graph), "model", comment)["model.epi"]
