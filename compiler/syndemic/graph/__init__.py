"""From the syntax tree to the flow graph, and who in it is infected."""
