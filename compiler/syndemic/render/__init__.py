"""Results as text, mathematics and pictures. Nothing here computes."""
