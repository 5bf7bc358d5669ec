"""Draws of uncertain values: reading them, and giving them to a model that scenarios have changed."""
