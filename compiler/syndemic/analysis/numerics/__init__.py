"""The ODEs as numerical functions, where they settle, and their spectra."""
