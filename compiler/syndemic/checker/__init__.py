"""Checks certificates in exact arithmetic, from the flow graph alone. No theorem is proved but here.

A search may guess, and may use floating point. It hands `entry.check` one of the records of `certificates`,
and none of it is taken on trust. docs/methods.md has the argument that each rule stands for.
"""
