"""A model as a standalone script in another language."""
