"""Syndemic: a language and compiler for epidemic models."""
