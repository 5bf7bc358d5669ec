"""Well-posedness, and the stability of the disease-free state."""
