"""A document as HTML, as LaTeX or for Word."""
