"""Statements and proofs, in words. The sentences are in `sentences.toml`."""
