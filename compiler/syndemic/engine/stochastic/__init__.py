"""Runs in whole individuals: exact simulation and tau-leaping of the flow graph."""
