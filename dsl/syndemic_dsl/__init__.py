"""From `.epi` text to a checked syntax tree. Nothing here is numerical."""
