"""Equilibria, face by face, and invasion numbers at them."""
