"""The grammar of the `.epi` language."""
