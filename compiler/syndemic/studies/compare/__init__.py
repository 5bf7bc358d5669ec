"""The study of `compare`."""
