"""SBML in and out, and standalone scripts."""
