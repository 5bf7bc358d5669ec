"""What the methods of a model return: each result can print, plot and tabulate itself."""
